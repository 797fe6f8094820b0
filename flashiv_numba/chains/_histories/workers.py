"""Run tasks in this process, on a local pool, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any

from .._messages import ChainError

_ONE_THREAD = dict.fromkeys(
    ("POLARS_MAX_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"
)
_DIED = "a worker keeps dying, perhaps for lack of memory: try fewer --jobs"
_ATTEMPTS = 3


def _follow(parent: int) -> None:
    """A worker must not outlive a command that was killed."""

    def watch() -> None:
        while os.getppid() == first:
            time.sleep(0.2)
        os._exit(1)

    first = parent if os.name == "posix" else os.getppid()
    threading.Thread(target=watch, daemon=True).start()


class Workers:
    """With no `jobs` and no `client`, the tasks run here."""

    def __init__(self, jobs: int = 0, client: Any = None) -> None:
        self.jobs, self.client = jobs, client
        self._pool: Any = None

    def __enter__(self) -> "Workers":
        if self.jobs and self.client is None:  # they start while the first reading is decided
            for _ in range(self.jobs):
                self._started().submit(os.getpid)
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    def one(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A task that no other can run beside. Here it has every core."""
        if self.client is None:
            return function(*arguments)
        return dict(self.each(function, [arguments]))[0]

    def _started(self) -> Any:
        # Unlike the standard library's pool, loky's does not run the caller's script again.
        import loky

        self._pool = self._pool or loky.ProcessPoolExecutor(
            self.jobs, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        return self._pool

    def each(self, function: Callable[..., Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """The number and the result of each task, as they finish. Any may be run twice."""
        if self.client is not None:
            return self._on_dask(function, tasks)
        return (
            self._on_pool(function, tasks) if self.jobs else enumerate(function(*t) for t in tasks)
        )

    def _on_pool(self, function: Any, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        left, failures = dict(enumerate(tasks)), 0
        while left:
            try:
                futures = {self._started().submit(function, *task): n for n, task in left.items()}
                for future in as_completed(futures):
                    result, failures = future.result(), 0
                    del left[futures[future]]
                    yield futures[future], result
            except BrokenExecutor:
                self._pool.shutdown(kill_workers=True)
                self._pool, failures = None, failures + 1
                if failures == _ATTEMPTS:
                    raise ChainError(_DIED) from None

    def _on_dask(self, function: Any, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        import distributed

        futures = {
            self.client.submit(_Call(function, task), pure=False): n for n, task in enumerate(tasks)
        }
        try:
            for future in distributed.as_completed(futures, loop=self.client.loop):
                yield futures[future], future.result()
        except distributed.KilledWorker:
            raise ChainError(_DIED) from None
        finally:
            self.client.cancel(list(futures))


class _Call:
    """Dask would search plain arguments for keys and tasks, and rebuild them."""

    def __init__(self, function: Any, arguments: Any) -> None:
        self.function, self.arguments, self.__name__ = function, arguments, function.__name__

    def __call__(self) -> Any:
        return self.function(*self.arguments)
