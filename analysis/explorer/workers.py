"""Slow work kept off the server's thread, where only the newest request counts."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from ...sweep.batching import StoppedError
from ...sweep.schema import InputError

Action = Callable[[], None]


class Task(NamedTuple):
    """`post` has an action done on the server's thread, unless a newer task has come by then."""

    stop: threading.Event
    post: Callable[[Action], None]


class Worker:
    """A new task stops the last. With one thread, it also waits for that to end."""

    def __init__(
        self, post: Callable[[Action], object], complain: Callable[[str], None], threads: int = 1
    ) -> None:
        self._post, self._complain = post, complain
        self._pool = ThreadPoolExecutor(threads, "makespan-explorer")
        self._newest = threading.Event()

    def cancel(self) -> None:
        self._newest.set()
        self._newest = threading.Event()

    def start(self, work: Callable[[Task], None]) -> None:
        self.cancel()
        stop = self._newest

        def post(action: Action) -> None:
            if stop is self._newest:
                self._post(lambda: action() if stop is self._newest else None)

        self._pool.submit(self._run, work, Task(stop, post))

    def _run(self, work: Callable[[Task], None], task: Task) -> None:
        try:
            if not task.stop.is_set():
                work(task)
            return
        except StoppedError:
            return
        except (InputError, OSError) as error:
            message = str(error)
        except MemoryError:
            message = "out of memory: make the request smaller"
        except Exception as error:  # a pool would swallow it, and the page would wait for ever
            logging.getLogger(__name__).exception("the explorer failed")
            message = f"this failed, and the terminal says more: {error!r}"
        task.post(lambda: self._complain(message))
