"""Cut each group into cells: the observed combinations of its discrete modifiers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Array, Index, dense_codes, offsets_of, owners, spread_over
from ..._shared.contract import Batch, Notes, limits, unfit_groups


class Cells(NamedTuple):
    batch: Batch
    """Its groups are the cells, in order. A group with no rows, or too many cells, is one."""
    group: Index
    category: Array
    """Each cell's labels, joined by commas. None if there are none."""
    failures: Notes
    """Those of the groups."""

    @classmethod
    def of(cls, batch: Batch) -> "Cells":
        discrete = [m for m in batch.modifiers if m.labels is not None]
        failures = unfit_groups(batch)
        if not discrete:
            return cls(batch, np.arange(len(batch)), np.full(len(batch), None), failures)
        code, count = dense_codes(discrete[0].values, batch.offsets)
        for modifier in discrete[1:]:
            code, count = dense_codes(
                code * len(modifier.labels or ()) + modifier.values, batch.offsets
            )
        failures.first(
            count > limits.CELLS,
            lambda g: (
                f"modifier {batch.names['modifier']} makes {count[g]:,} categories, past the "
                f"limit of {limits.CELLS}. Merge some, or leave a column of numbers out of "
                "discrete."
            ),
        )
        first = offsets_of(np.where(failures.present, 1, count))
        cell = code * spread_over(~failures.present, batch.offsets)
        cell = cell + spread_over(first[:-1], batch.offsets)
        # Small integers are sorted by counting.
        order = np.argsort(cell.astype(np.min_scalar_type(first[-1])), kind="stable")
        offsets, group = offsets_of(np.bincount(cell, minlength=first[-1])), owners(first)
        category = np.full(len(group), None)
        for k in np.flatnonzero(~failures.present[group]):
            category[k] = ", ".join((m.labels or ())[m.values[order[offsets[k]]]] for m in discrete)
        continuous = replace(batch, modifiers=[m for m in batch.modifiers if m.labels is None])
        return cls(continuous.regrouped(order, offsets, group), group, category, failures)
