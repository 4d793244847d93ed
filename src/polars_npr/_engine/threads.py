"""Share array work among the cores.

NumPy releases the interpreter lock while it computes, but handing the lock over can cost more
than a short operation does. So threads take only long jobs: batches of groups, or millions of rows.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

# Past this, threads mostly wait for the interpreter lock.
_MOST_THREADS = 4
_state = threading.local()


class cached(Generic[Result]):
    """`functools.cached_property` without the lock of Python 3.11, which all instances share.

    Under that lock, threads that work on different groups would take turns.
    """

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Result:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


def is_worker() -> bool:
    return hasattr(_state, "is_abandoned")


def stop_if_abandoned() -> None:
    """Long loops call this, since Python delivers Ctrl-C to the main thread alone."""
    if is_worker() and _state.is_abandoned.is_set():
        raise CancelledError


def thread_count() -> int:
    """The threads to use here: one inside a worker, and never more than Polars is allowed."""
    if is_worker():
        return 1
    allowed = os.environ.get("POLARS_MAX_THREADS", "")
    cores = int(allowed) if allowed.isdigit() else os.cpu_count() or 1
    return max(1, min(cores, _MOST_THREADS))


def in_parallel(
    work: Callable[[Item], Result], items: Sequence[Item], fewest: int = 2
) -> Iterator[Result]:
    """`map`, on threads when there are at least `fewest` items."""

    def quietly(item: Item) -> Result:
        stop_if_abandoned()
        # What cannot be computed travels as NaN until an estimator explains it.
        with np.errstate(all="ignore"):
            return work(item)

    threads = min(thread_count(), len(items))
    if threads < 2 or len(items) < fewest:
        yield from map(quietly, items)
        return
    is_abandoned = threading.Event()
    with ThreadPoolExecutor(threads, initializer=_start_worker, initargs=(is_abandoned,)) as pool:
        try:
            yield from pool.map(quietly, items)
        finally:
            # After Ctrl-C or an error, the pool would otherwise wait for its running jobs.
            is_abandoned.set()


def _start_worker(is_abandoned: threading.Event) -> None:
    _state.is_abandoned = is_abandoned
