"""Run a job's blocks on local threads or on a dask cluster, with few tasks in flight."""

import json
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import lru_cache
from itertools import cycle, islice
from typing import TYPE_CHECKING

from ..schema import InputError
from ..solving import Solver, local_devices, thread_count, threads_limited
from ..store import Folder, OldResults, Store
from .work import Job, Tally

if TYPE_CHECKING:
    from distributed import Client
    from jax import Device

_TASKS_PER_THREAD = 2
_CONNECT_SECONDS = 10


def run_locally(job: Job, blocks: Iterable[int], devices: list["Device"]) -> Generator[Tally, None, None]:
    """Each thread keeps to one device. JAX, numpy and the writes all release the interpreter's lock."""
    stop, own = threading.Event(), threading.local()
    turns, threads = cycle(devices), thread_count(devices)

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
                room = _TASKS_PER_THREAD * threads - len(running)
                running |= {pool.submit(run_block, block) for block in islice(waiting, room)}
                if not running:
                    return
                finished, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in finished)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


@lru_cache(maxsize=2)
def _job_on_worker(address: str, old_address: str | None, options: str, root: str) -> Job:
    store = Store(Folder(address, json.loads(options)))
    if _identity(store) != root:
        raise InputError(f"a worker sees another store at {address}: every worker must share that path")
    old = OldResults(Folder(old_address, json.loads(options))) if old_address else None
    return Job(store.spec, store.plan, store, old)


def _identity(store: Store) -> str:
    return f"{store.attributes['specification']} {store.plan}"


def _run_on_worker(block: int, where: tuple[str, str | None, str, str], device: str) -> Tally:
    devices = local_devices(device)
    return _job_on_worker(*where).run_block(block, Solver(devices[block % len(devices)]))


def run_on_cluster(
    job: Job, blocks: Iterable[int], client: "Client", device: str
) -> Generator[Tally, None, None]:
    """Workers read the specification from the store and write their own blocks, so tasks are tiny."""
    from distributed import as_completed

    assert isinstance(job.target, Store)
    folder, old = job.target.folder, job.old.store.folder.address if job.old else None
    where = folder.address, old, json.dumps(folder.options), _identity(job.target)
    waiting, running, finished = iter(blocks), set[object](), as_completed(loop=client.loop)
    try:
        while True:
            room = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
            for block in islice(waiting, max(room, 0)):
                future = client.submit(_run_on_worker, block, where, device, pure=False)
                running.add(future)
                finished.add(future)
            if not running:
                return
            future = next(finished)
            running.remove(future)
            yield future.result()
    finally:
        client.cancel(list(running))


@contextmanager
def connect(address: str) -> Iterator["Client"]:
    """A dask client for a scheduler's address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs the cluster extra: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {address}: {error}") from None
    with client:
        yield client
