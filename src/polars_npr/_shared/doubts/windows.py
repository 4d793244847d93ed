"""Doubts about what lies in the window of each of a result's rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, spread_over
from ..._engine.base.ordered import Ordered, Points, sorted_rows
from ..._engine.windows import Design
from ..contract import Batch, Table
from ..notes import Doubt

_HEAP_SHARE, _HEAP_ROWS = 0.1, 5
"""Less notes chance ties and ordinary rounding, and more misses heaps that matter."""
_MANY_VALUES = 30
"""Among fewer, a value with a tenth of the rows is just a step of a coarse scale."""
_SOME_ROWS = 5000
"""Rows that are searched for a heap. More take longer, and miss one less often."""
_LONG_TAIL = 12
"""The 99th percentile's distance from the median, over the 1st's. A standard lognormal has 10."""
_MUCH_OF_AN_AXIS = 1 / 8
"""Less notes narrow windows, which follow the bend. See `troubled_rows`."""


class Reach(NamedTuple):
    """The ends of each row's window on one axis, or NaN where the result shows none."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, table: Table, batch: Batch, axis: str = "") -> "Reach":
        def widest(*names: str) -> Floats:
            given = [table.values[name] for name in names if name in table.values]
            return np.fmax.reduce([np.full(len(table.group), np.nan), *given])

        centre = batch.cutoff[table.group] if len(batch.cutoff) else widest(f"eval{axis}")
        both = f"h{axis}", f"b{axis}", "h_treated", "h_control"
        left, right = (widest(*both, f"h_{side}", f"b_{side}") for side in ("left", "right"))
        return cls(centre - left, centre + right)


def axes_of(table: Table, batch: Batch) -> Iterator[tuple[Floats, str, Reach]]:
    """Each regressor's values, its quoted name, and the windows on it."""
    columns = np.atleast_2d(batch.columns["x"])
    for k, (x, title) in enumerate(zip(columns, batch.titles["x"], strict=True), start=1):
        yield x, repr(title), Reach.of(table, batch, f"_{k}" * (len(columns) > 1))


def _some_of(x: Floats, batch: Batch) -> Ordered:
    """Each group's sorted x. Of a large group, an even sample is enough to see its shape."""
    offsets, counts = batch.offsets, batch.counts
    if counts is None and batch.lengths.max() > 2 * _SOME_ROWS:
        steps = np.maximum(batch.lengths // _SOME_ROWS, 1)
        rows = np.concatenate(list(map(np.arange, offsets[:-1], offsets[1:], steps)))
        x, offsets = x[rows], rows.searchsorted(offsets)
    return sorted_rows(x, offsets, counts)[0]


def _commonest(x: Ordered) -> Floats:
    """Each segment's most common value, or NaN if no value has a twentieth of its rows."""
    sites, counts = x.distinct, Design(x).site_counts
    value = np.full(len(x.size), np.nan)
    if counts is not None:
        (heavy,) = np.nonzero(counts >= _HEAP_SHARE / 2 * spread_over(x.size, sites.offsets))
        heavy = heavy[counts[heavy].argsort(kind="stable")]
        value[sites.offsets.searchsorted(heavy, "right") - 1] = sites.x[heavy] + 0.0
    return value


def doubt_heaps(table: Table, batch: Batch, *, is_density: bool, is_jump: bool) -> None:
    """A point mass spoils a whole density, and a jump in whose window it lies."""
    if "weights" in batch.columns and not batch.columns["weights"].all():
        batch = batch.where(batch.columns["weights"] > 0)
    for x, name, reach in axes_of(table, batch):
        some = _some_of(x, batch)
        if np.isnan(value := _commonest(some)).all():
            continue
        rows = Ordered(x, batch.offsets, batch.counts).total(x == spread_over(value, batch.offsets))
        share, value = (rows / batch.sizes)[table.group], value[table.group]
        is_heap = (share >= _HEAP_SHARE) & (rows >= _HEAP_ROWS)[table.group]
        if is_jump:
            is_heap &= (some.distinct.size >= _MANY_VALUES)[table.group]
            is_heap &= (reach.low < value) & (value < reach.high)
        doubt = Doubt.POINT_MASS if is_density else Doubt.HEAP_IN_WINDOW
        show = batch.scale.show_point
        table.doubts.append(
            {
                k: doubt.say(x=name, share=share[k], value=show(value[k]))
                for k in np.flatnonzero(is_heap).tolist()
            }
        )


def doubt_long_tails(table: Table, batch: Batch) -> None:
    """A box cannot be as narrow as a curve's window, so at a crowded end it may span the bend."""
    for x, name, reach in axes_of(table, batch):
        some = _some_of(x, batch)
        first, middle, last = some.quantiles([0.01, 0.5, 0.99])[table.group].T
        below, above = middle - first, last - middle
        is_at_end = np.where(below < above, reach.low < first, reach.high > last)
        is_long = np.maximum(below, above) > _LONG_TAIL * np.minimum(below, above)
        centres = Points(table.group, (reach.low + reach.high) / 2)
        share = some.count(centres, (reach.high - reach.low) / 2) / some.size[table.group]
        table.doubts.add(
            is_long & (below * above > 0) & is_at_end & (share > _MUCH_OF_AN_AXIS),
            Doubt.LONG_TAIL.say(x=name),
        )


def doubt_other_cutoffs(table: Table, batch: Batch, cutoffs: Floats) -> None:
    """A jump at one of the listed `cutoffs` would bend the fit at another."""
    reach, own = Reach.of(table, batch), batch.cutoff[table.group, None]
    is_held = (reach.low[:, None] < cutoffs) & (cutoffs < reach.high[:, None]) & (cutoffs != own)
    nearest = cutoffs[np.where(is_held, np.abs(cutoffs - own), np.inf).argmin(axis=1)]
    table.doubts.add(
        is_held.any(axis=1),
        lambda k: Doubt.OTHER_CUTOFF.say(cutoff=batch.scale.show_point(nearest[k])),
    )
