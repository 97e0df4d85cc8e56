"""Run a job's blocks on local threads, with few tasks in flight."""

import threading
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import cycle, islice
from typing import TYPE_CHECKING

from ..solving import Solver, threads_limited
from .work import Job, Tally

if TYPE_CHECKING:
    from jax import Device

TASKS_PER_THREAD = 2


def run_locally(
    job: Job, blocks: Iterable[int], devices: list["Device"], threads: int
) -> Generator[Tally, None, None]:
    """Each thread keeps to one device. JAX, numpy and the writes all release the interpreter's lock."""
    stop, own = threading.Event(), threading.local()
    turns = cycle(devices)

    def take_device() -> None:
        own.solver = Solver(next(turns), stop)

    def run_block(block: int) -> Tally:
        return job.run_block(block, own.solver)

    waiting = iter(blocks)
    with (
        threads_limited(job.spec.largest),
        ThreadPoolExecutor(threads, "makespan", take_device) as pool,
    ):
        running: set[Future[Tally]] = set()
        try:
            while True:
                room = TASKS_PER_THREAD * threads - len(running)
                running |= {pool.submit(run_block, block) for block in islice(waiting, room)}
                if not running:
                    return
                finished, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in finished)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
