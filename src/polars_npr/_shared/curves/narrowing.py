"""The search of `imse-checked`: narrow a bandwidth step by step, until the data accept it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..._engine.base.ordered import Points
from ..contract import Batch, Notes
from ..notes import Doubt

STEP = 2 ** (-1 / 3)
"""Smaller steps stop nearer to the widest h that passes, and take longer."""
_MOST_STEPS = 24
"""Down to 1/256 of h. Data that need less get a note."""
_GROSS = 2
"""A misfit of so many times its limit is no accident."""

Misfit: TypeAlias = Callable[[Index, Floats, int], Floats]
"""Given some segments, their bandwidths and the steps taken so far: a statistic over its limit,
for each of them. Above 1, the bandwidth fails."""


class Verdict(NamedTuple):
    """For each segment."""

    factor: Floats
    is_unresolved: Mask
    """The bandwidth is clearly too wide, and no narrower one passes."""
    is_scattered: Mask
    """Single values of x have effects of their own, which the search did not follow."""

    @classmethod
    def of_passing(cls, segments: int) -> "Verdict":
        return cls(np.ones(segments), *np.zeros((2, segments), dtype=bool))


def doubt_check(
    doubts: Notes, batch: Batch, verdict: Verdict, segment: Index, case: str | None
) -> None:
    """`segment` is that of each thing noted, and `case` picks the advice."""
    if verdict.is_scattered.any():
        doubts.add(verdict.is_scattered[segment], Doubt.SCATTER.say(**batch.names))
    doubts.add(
        verdict.is_unresolved[segment],
        Doubt.NO_BANDWIDTH_PASSED.say(case),
    )


def narrow(h: Floats, floor: Floats, misfit: Misfit) -> Verdict:
    """The first of h, h STEP, h STEP^2, ... that passes. A segment whose h is NaN is left alone.

    The search ends where the bandwidth is under `floor`, shaped (segment, point), at most points.
    If none has passed by then, a slight misfit is put down to chance and h stays; after a gross
    one, the bandwidth that failed by least is taken.
    """
    misfits = np.full((_MOST_STEPS + 1, len(h)), np.inf)
    pending = np.flatnonzero(np.isfinite(h))
    misfits[0] = 0
    for step in range(_MOST_STEPS + 1):
        if len(pending) == 0:
            break
        tried = h[pending] * STEP**step
        misfits[step, pending] = np.nan_to_num(misfit(pending, tried, step))
        has_room = (tried[:, None] * STEP < floor[pending]).mean(axis=1) <= 0.5
        pending = pending[(misfits[step, pending] > 1) & has_room]
    passes, is_gross = misfits.min(axis=0) <= 1, misfits[0] > _GROSS
    factor = np.where(passes | is_gross, STEP ** misfits.argmin(axis=0), 1)
    return Verdict.of_passing(len(h))._replace(factor=factor, is_unresolved=is_gross & ~passes)


def points_of(grid: Floats, segments: Index) -> Points:
    """The points of some rows of a grid that has a row for each segment."""
    return Points(segments.repeat(grid.shape[1]), grid[segments].ravel())


def mean_over_points(values: Floats, usable: Mask, segments: int) -> Floats:
    usable = usable.reshape(segments, -1)
    return np.where(usable, values.reshape(usable.shape), 0).sum(axis=1) / usable.sum(axis=1)
