"""Floats of single or half precision, as Stata files hold, widened to what was meant.

Widened as it is, the 2.3 of a Float32 column is 2.29999995, and lies left of a cutoff of 2.3.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from .._engine.base.arrays import Array, Floats


def is_narrow(dtype: pl.DataType) -> bool:
    return dtype.is_float() and dtype != pl.Float64


def widen(narrow: Array, typed: Sequence[float]) -> Floats:
    """A value becomes the `typed` one that it stands for, or the decimal that was recorded."""
    with np.errstate(all="ignore"):
        values = _as_recorded(narrow)
        if typed:
            stored, first = np.unique(np.array(typed).astype(narrow.dtype), return_index=True)
            nearest = np.searchsorted(stored, narrow).clip(None, len(stored) - 1)
            is_typed = (stored[nearest] == narrow) & np.isfinite(narrow)
            values[is_typed] = np.array(typed)[first[nearest[is_typed]]]
    return values


def _as_recorded(narrow: Array) -> Floats:
    """The values rounded to the fewest decimals that give all of them back, if there are such."""
    values, info = narrow.astype(float), np.finfo(narrow.dtype)
    largest = np.nanmax(np.abs(values), initial=0)

    def gives_back(decimals: int, some: slice) -> bool:
        rounded = values[some].round(decimals).astype(narrow.dtype)
        return np.array_equal(rounded, narrow[some], equal_nan=True)

    # A step finer than the type's own would give back any values at all.
    for decimals in (d for d in range(12) if largest * info.eps < 10.0**-d):
        if gives_back(decimals, slice(100)) and gives_back(decimals, slice(None)):
            return values.round(decimals)
    return values
