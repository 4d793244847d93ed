"""Share array work among the cores. NumPy releases the interpreter lock while it computes."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

# Past this, threads mostly wait for the interpreter lock.
_MOST_THREADS = 4
_state = threading.local()


def thread_count() -> int:
    """The threads to use here: one inside a worker, and never more than Polars is allowed."""
    if getattr(_state, "is_worker", False):
        return 1
    allowed = os.environ.get("POLARS_MAX_THREADS", "")
    cores = int(allowed) if allowed.isdigit() else os.cpu_count() or 1
    return max(1, min(cores, _MOST_THREADS))


def in_parallel(
    work: Callable[[Item], Result], items: Sequence[Item], fewest: int = 2
) -> Iterator[Result]:
    """`map`, on threads when there are at least `fewest` items."""

    def quietly(item: Item) -> Result:
        # What cannot be computed travels as NaN until an estimator explains it.
        with np.errstate(all="ignore"):
            return work(item)

    threads = min(thread_count(), len(items))
    if threads < 2 or len(items) < fewest:
        yield from map(quietly, items)
        return
    with ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_state, "is_worker", True)
    ) as pool:
        yield from pool.map(quietly, items)
