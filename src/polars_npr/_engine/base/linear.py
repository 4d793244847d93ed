"""Triangular factors of many small matrices, or of one very tall one."""

from itertools import accumulate, pairwise

import numpy as np

from .arrays import Floats, Index

_SINGULAR = 1e-13
"""A pivot below this share of its diagonal is rounding. More would refuse fits that are sound."""


def inverse_root(gram: Floats, *others: Floats, rank: Index | None = None) -> list[Floats]:
    """Lower triangular T with T G T' = I, then T times each of `others`, by Gaussian elimination.

    Each is shaped (window, row, column). Rows are NaN from the first failed pivot, or `rank`, on.
    """
    size = gram.shape[1]
    edges = list(accumulate([size, size, *(other.shape[2] for other in others)]))
    table, steps = np.zeros((size, edges[-1], len(gram))), np.arange(size)
    table[:, :size], table[steps, size + steps] = gram.transpose(1, 2, 0), 1
    for other, (start, stop) in zip(others, pairwise(edges[1:]), strict=True):
        table[:, start:stop] = other.transpose(1, 2, 0)
    least = _SINGULAR * table[steps, steps]
    for k in range(size - 1):
        rest = table[k + 1 :, k + 1 :]
        rest -= (table[k + 1 :, k, None] / table[k, k]) * table[k, k + 1 :]
    pivots = table[steps, steps]
    is_sound = np.logical_and.accumulate(pivots > least)
    if rank is not None:
        is_sound &= steps[:, None] < rank
    table *= np.where(is_sound, pivots, np.nan)[:, None] ** -0.5
    return [table[:, start:stop].transpose(2, 0, 1) for start, stop in pairwise(edges)]


def triangular_factor(columns: Floats) -> Floats:
    """R of the QR decomposition of `columns`, which are shaped (column, row)."""
    pieces = [
        np.linalg.qr(columns[:, k : k + 4096].T, mode="r") for k in range(0, columns.shape[1], 4096)
    ]
    return np.asarray(np.linalg.qr(np.concatenate(pieces), mode="r"))
