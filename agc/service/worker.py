"""A thread for a disk, which may be slow or may never answer."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future


class Worker:
    """Unlike an executor's, its thread does not keep the process from ending."""

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], None], Future[None]]] = queue.SimpleQueue()
        self._given = self._done = 0
        self._busy_since_s: float | None = None
        threading.Thread(target=self._work, name=name, daemon=True).start()

    @property
    def backlog(self) -> int:
        return self._given - self._done

    @property
    def busy_s(self) -> float:
        """With the job in hand."""
        since_s = self._busy_since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    def submit(self, job: Callable[[], None]) -> Future[None]:
        future = Future[None]()
        future.set_running_or_notify_cancel()  # Whoever stops waiting cannot take the job back.
        self._given += 1
        self._jobs.put((job, future))
        return future

    def _work(self) -> None:
        while True:
            job, future = self._jobs.get()
            self._busy_since_s, failure = time.monotonic(), None
            try:
                job()
            except Exception as error:
                failure = error
            self._busy_since_s, self._done = None, self._done + 1
            if failure:
                future.set_exception(failure)
            else:
                future.set_result(None)
            del job, future, failure
