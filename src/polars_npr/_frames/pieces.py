"""Run an estimator on pieces of a batch that bound memory."""

import contextlib
import os
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from .._engine.base.arrays import Floats, Index
from .._errors import NprError
from .._shared.contract import Batch, Estimator, Table

_PIECE_ROWS, _PIECE_WINDOWS, _PIECE_BYTES = 1 << 17, 1 << 13, 1 << 28
"""A piece of groups ends at the first of these. Larger pieces take more memory and fewer calls."""
_WAY_OUT = "Use fewer points, groups, arms or covariates, a lower p or nnmatch, or no covgrid."


def pieces_of(rows: Index, share: Floats | float) -> Iterator[tuple[int, int]]:
    """Runs of groups. Each fills at least `share` of a piece, and more if it has many rows."""
    cost = np.cumsum(np.maximum(rows / _PIECE_ROWS, share))
    return pairwise([0, *(np.flatnonzero(np.diff(np.ceil(cost - 1e-9))) + 1).tolist(), len(rows)])


def run_in_pieces(
    estimator: Estimator, batch: Batch, runs: int, done: Callable[[int], object]
) -> Table:
    """`runs` is the number of batches like this one, whose results are all held at the end."""
    working, result = estimator.working_bytes(batch), runs * estimator.result_bytes(batch)
    is_large = working.max() + result > _PIECE_BYTES
    room = _memory_limit() - result if is_large else np.inf
    if working.max() > room:
        raise NprError(
            f"This call needs about {(working.max() + result) / 2**30:,.1f} GB of memory, and "
            f"{_memory_limit() / 2**30:,.1f} GB can be had. {_WAY_OUT}"
        )
    share = np.maximum(working / _PIECE_BYTES, estimator.footprint.windows / _PIECE_WINDOWS)
    tables = []
    try:
        for start, stop in pieces_of(batch.lengths, share):
            # What cannot be computed travels as NaN until an estimator explains it.
            with np.errstate(all="ignore"):
                tables.append(estimator.run(batch.groups(start, stop)))
            done(stop - start)
    except MemoryError as error:
        raise NprError(f"This call ran out of memory. {_WAY_OUT}") from error
    return Table.chained(tables)


def _memory_limit() -> float:
    """The machine's memory, or what a cap on this process leaves. Infinite if it cannot be told."""
    limit = np.inf
    with contextlib.suppress(AttributeError, ImportError, OSError, ValueError):
        import resource  # Windows has none.

        page = os.sysconf("SC_PAGE_SIZE")
        limit = page * os.sysconf("SC_PHYS_PAGES")
        cap, _ = resource.getrlimit(resource.RLIMIT_AS)
        if cap != resource.RLIM_INFINITY:
            limit = min(limit, cap)
            with open("/proc/self/statm", encoding="ascii") as sizes:
                limit = min(limit, cap - page * int(sizes.read().split()[0]))
    return limit
