"""Rows that are not independent: a unit's repeats, duplicates, or a time series."""

from itertools import pairwise

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask, offsets_after, owners, reduce_segments
from ..._engine.base.ordered import Ordered, sorted_rows
from ..._engine.local import Sample
from ..._engine.plane import off_the_surface
from ..._engine.serial import FEWEST_TIMES
from ..._engine.variance import STRETCH_ROWS, rows_look_dependent
from ..._engine.windows import Design
from ..contract import Batch, Notes
from ..notes import Doubt

_CORE_ROWS, _CORE_VALUES = 5000, 100
"""A large group is judged by its middle rows. More would find a fainter likeness, more slowly."""
_FEWEST_VALUES = 30
"""Fewer distinct values cannot show whether they are evenly spaced."""
_EVEN, _MOSTLY_UNEVEN = 0.8, 1 / 3
"""Two gaps in a row are within this ratio for most rounded values, and for a ninth of others."""


def note_dependence(
    doubts: Notes,
    batch: Batch,
    design: Design,
    is_dependent: Mask,
    segment: Index,
    *,
    takes_hac: bool,
) -> None:
    """`is_dependent` has a value for each segment, and `segment` one for each thing noted."""
    is_noted, is_tied = is_dependent[segment], design.is_tied[segment]
    if not is_noted.any():
        return
    names, case = batch.names, None if takes_hac else "without hac"
    if batch.scale.is_time:
        if_tied = None if takes_hac else "with ties, without hac"
        doubts.add(
            is_noted, lambda k: Doubt.TIMES_ALIKE.say(if_tied if is_tied[k] else case, **names)
        )
        return
    doubts.add(is_noted & ~is_tied, Doubt.NEIGHBOURS_ALIKE.say(case, fit="curve", **names))
    both = f"{Doubt.SCATTER.say(**names)} {Doubt.TIES_ALIKE.say(case, **names)}"
    doubts.add(is_noted & is_tied, both)


def doubt_dependence(
    doubts: Notes,
    batch: Batch,
    sample: Sample,
    group: Index,
    group_of_segment: Index | None = None,
    *,
    takes_hac: bool = False,
) -> None:
    """For an estimator that has sorted its rows already. `group` is that of each thing noted."""
    if sample.design.clusters is None:
        is_dependent, segment = rows_look_dependent(sample, group_of_segment), group
        if group_of_segment is not None:
            is_dependent = is_dependent[group_of_segment]
            segment = np.searchsorted(group_of_segment, group)
        note_dependence(doubts, batch, sample.design, is_dependent, segment, takes_hac=takes_hac)


def dependent_rows(batch: Batch, *, takes_cluster: bool) -> Notes:
    """The same for any other estimator: of y along x or over a plane, or else of x alone."""
    notes, case = Notes(len(batch)), None if takes_cluster else "without cluster"
    x, name = _positions(batch)
    if x is None or "cluster" in batch.columns:
        return notes
    if "y" in batch.columns:
        fit = "curve" if x.ndim == 1 else "surface"
        y, counts = batch.columns["y"], batch.counts
        notes.add(
            alike_along(x, y, batch.offsets, counts) if x.ndim == 1 else _alike_on_plane(batch),
            Doubt.NEIGHBOURS_ALIKE.say(
                case or "in other calls", x=name, y=batch.names["y"], fit=fit
            ),
        )
    elif batch.counts is None:
        notes.add(
            _repeat_unrounded(x, batch.offsets),
            Doubt.REPEATS.say(case, x=name),
        )
    return notes


def _positions(batch: Batch) -> tuple[Floats | None, str]:
    """x. A call without one has a propensity, or a covariate that tells its rows apart."""
    for role in ("x", "propensity"):
        if role in batch.columns:
            return batch.columns[role], batch.names[role]
    numbers = [(c.values, c.name) for c in batch.covariates if not c.is_label]
    return max(numbers, key=lambda one: len(np.unique(one[0][:1000])), default=(None, ""))


def _core(x: Floats, offsets: Index) -> Mask:
    """The rows of each group whose x is in the middle. Unlike a sample, they keep their repeats."""
    keep = np.ones(len(x), dtype=bool)
    for group in np.flatnonzero(np.diff(offsets) > 4 * _CORE_ROWS):
        own = slice(*offsets[group : group + 2])
        step = (own.stop - own.start) // (4 * _CORE_ROWS)
        values = np.unique(x[own][::step])
        middle, reach = len(values) // 2, len(values) * _CORE_ROWS // (own.stop - own.start)
        reach = max(reach, _CORE_VALUES) // 2
        low, high = values.take([middle - reach, middle + reach], mode="clip")
        keep[own] = (low <= x[own]) & (x[own] <= high)
    return keep


def _in_order(x: Floats, offsets: Index, counts: Index | None = None) -> tuple[Ordered, Index]:
    """The sorted core of each group, and where its rows came from."""
    keep = _core(x, offsets)
    counts = None if counts is None else counts[keep]
    ordered, order = sorted_rows(x[keep], offsets_after(keep, offsets), counts)
    return ordered, np.flatnonzero(keep)[order]


def alike_along(
    x: Floats, y: Floats, offsets: Index, counts: Index | None = None, stretch: int = STRETCH_ROWS
) -> Mask:
    """`rows_look_dependent` for each group of unsorted rows."""
    ordered, rows = _in_order(x, offsets, counts)
    return rows_look_dependent(Sample(Design(ordered), y[None, rows], order=None), stretch=stretch)


def _alike_on_plane(batch: Batch) -> Mask:
    """With the surface taken off, rows may be alike at one place, or along either axis.

    The sides of a boundary are taken apart, so that its jump is no likeness.
    """
    found = np.zeros(len(batch), dtype=bool)
    for group, (start, stop) in enumerate(pairwise(batch.offsets.tolist())):
        both, y = batch.columns["x"][:, start:stop], batch.columns["y"][start:stop]
        side = batch.columns["treatment"][start:stop] == 1 if "treatment" in batch.columns else True
        for x in (both, both[::-1]) if stop > start else ():
            keep, errors = _core(x[0], np.array([0, len(y)])), np.full(len(y), np.nan)
            for rows in filter(len, map(np.flatnonzero, (keep & side, keep & (side ^ True)))):
                errors[rows], is_scattered = off_the_surface(x[:, rows], y[rows])
                found[group] |= is_scattered
            along, errors = x[0, np.isfinite(errors)], errors[np.isfinite(errors)]
            if len(np.unique(along)) >= FEWEST_TIMES:
                # The patches' own error blurs a likeness, which longer stretches make up for.
                whole = np.array([0, len(along)])
                found[group] |= alike_along(along, errors, whole, stretch=2 * STRETCH_ROWS)[0]
    return found


def is_uneven(values: Ordered) -> Mask:
    """Whether each segment's distinct values lie at irregular gaps, unlike rounded ones."""
    gaps, segment = np.diff(values.x), owners(values.offsets)
    is_even = np.minimum(gaps[1:], gaps[:-1]) > _EVEN * np.maximum(gaps[1:], gaps[:-1])
    even = np.bincount(segment[2:], is_even & (segment[2:] == segment[:-2]), len(values.size))
    return (values.size >= _FEWEST_VALUES) & (even < _MOSTLY_UNEVEN * values.size)


def _repeat_unrounded(x: Floats, offsets: Index) -> Mask:
    """Whether most distinct values or pairs have several rows, and rounding cannot be why."""
    found = np.zeros(len(offsets) - 1, dtype=bool)
    for axis in np.atleast_2d(x):
        ordered, rows = _in_order(axis, offsets)
        if ordered.run_starts is None:
            continue
        starts, within = ordered.run_starts, ordered.distinct.offsets
        if x.ndim == 2:
            keys = np.vstack([x[:, rows], owners(ordered.offsets)])
            starts = np.flatnonzero(np.diff(keys[:, np.lexsort(keys)], prepend=np.nan).any(axis=0))
            starts = np.append(starts, len(rows))
            within = starts.searchsorted(ordered.offsets)
        repeat = 2 * reduce_segments(np.diff(starts) > 1, within) > np.diff(within)
        found |= repeat & is_uneven(ordered.distinct)
    return found
