"""Widen a selected bandwidth that its own fit would refuse, as across a hole at the cutoff."""

import numpy as np

from ..._engine.base.arrays import Floats, Mask, pick
from ..._engine.local import Vce
from ..._engine.variance import count_clusters
from ..._engine.windows import Kernel, Windows
from ..contract import Notes
from ..notes import Doubt
from .sides import Sides, max_sides

_FEWEST_VALUES = 10
"""A window that must be widened takes in so many distinct x, so as to be of some use."""


def fittable(
    sides: Sides, bandwidth: Floats, kernel: Kernel, order: int, vce: Vce | None
) -> Floats:
    """Each side's bandwidth, widened only where a fit of this order or its `vce` would fail.

    Such a window starts again at the nearest row, and grows from there until it can be fitted.
    """
    design, count = sides.design, max(_FEWEST_VALUES, order + 3)
    is_short = _cannot_fit(sides.windows(bandwidth, kernel), order, vce) & np.isfinite(bandwidth)
    if not is_short.any():
        return bandwidth
    past_gap = np.minimum(design.sites.nearest(sides.points, 1) + bandwidth, sides.reach)
    wider = np.fmax(bandwidth, past_gap)
    while is_short.any():
        wider = design.reach(sides.points, wider, count - 1, kernel).bandwidth
        bandwidth = np.where(is_short, wider, bandwidth)
        is_short &= _cannot_fit(sides.windows(bandwidth, kernel), order, vce)
        is_short &= count < design.sites.size
        count *= 2
    return bandwidth


def _cannot_fit(windows: Windows, order: int, vce: Vce | None) -> Mask:
    is_short, clusters = windows.distinct <= order, windows.design.clusters
    if vce is None:
        return is_short
    is_short |= windows.size <= (order + 1 if vce.name in ("hc1", "cr1") else 1)
    if clusters is not None:
        # A window whose two ends are in different clusters needs no count.
        ends = pick(clusters.code, windows.start), pick(clusters.code, windows.stop - 1)
        if len(unsure := np.flatnonzero(np.equal(*ends))):
            is_short[unsure] |= count_clusters(windows, unsure) < 2
    return is_short


def doubt_widening(doubts: Notes, sides: Sides, what: str, is_widened: Mask) -> None:
    """`is_widened` has a value for each side, and `doubts` one for each group."""
    gap, show = sides.design.sites.nearest(sides.points, 1), sides.batch.scale.show_width
    doubts.add(
        max_sides(is_widened),
        lambda g: Doubt.WIDENED.say(window=what, left=show(gap[2 * g]), right=show(gap[2 * g + 1])),
    )
