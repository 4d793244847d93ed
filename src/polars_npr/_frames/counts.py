"""Check the columns of a table of counts."""

import numpy as np

from .._engine.base.arrays import Floats, Index
from .._errors import NprError
from .._shared.contract import limits


def whole_counts(name: str, values: Floats) -> Index:
    """A missing count is taken for one row, which is then dropped like any with a null."""
    values = np.where(np.isnan(values), 1, values)
    if count := np.count_nonzero(values < 0):
        raise NprError(
            f"counts={name!r} has {count:,} negative value(s). Counts must be 0 or more."
        )
    if len(fractions := values[values != np.floor(values)]):
        raise NprError(
            f"counts={name!r} has {len(fractions):,} value(s) that are not whole, such as "
            f"{fractions[0]:.15g}. If they are not numbers of rows, pass them as weights."
        )
    if values.sum() > limits.ROWS:
        raise NprError(
            f"counts={name!r} sums to {values.sum():.3g}, past the limit of {limits.ROWS:.0e} "
            "rows. Is it the right column?"
        )
    return values.astype(np.intp)


def deviations(name: str, values: Floats, counts: Index) -> Floats:
    """A single row has none, and needs none."""
    if count := np.count_nonzero(values < 0):
        raise NprError(
            f"sd={name!r} has {count:,} negative value(s). A standard deviation is 0 or more."
        )
    return np.where(counts == 1, 0, values)
