"""Notes on local polynomial fits, shared by curves, discontinuities and snooping."""

from collections.abc import Callable

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..._engine.local import Fit
from ..._engine.variance import Scores, count_clusters, nearest_leverage
from ..._engine.windows import Windows
from ..contract import Batch, Notes, counted
from ..notes import Doubt

FEW_CLUSTERS = 10
"""More notes intervals that hold, and less misses short ones. See `everyday_curves`."""
_HIGH_LEVERAGE = 0.9
"""Less notes the ordinary ends of the data, and more only fits that pass through a row."""


def the_window(_: int) -> str:
    return "the window"


def too_few_values(batch: Batch, distinct: Index, needed: int, what: str, way_out: str) -> Notes:
    """The segments with fewer distinct x than `what` needs."""
    notes = Notes(len(distinct))
    notes.add(
        distinct < needed,
        lambda s: (
            f"{batch.names['x']} has only {counted(distinct[s], 'distinct value')}, "
            f"and {what} needs {needed}. {way_out}"
        ),
    )
    return notes


def explain_window(
    failures: Notes, batch: Batch, windows: Windows, order: int, place: Callable[[int], str]
) -> None:
    """Say which windows have too few distinct x for a fit."""
    x = batch.names["x"]
    failures.first(
        (windows.distinct <= order) & np.isfinite(windows.bandwidth),
        lambda k: (
            f"There {'is' if windows.distinct[k] == 1 else 'are'} "
            f"{counted(windows.distinct[k], 'distinct value')} of {x} in {place(k)} "
            f"(bandwidth {batch.scale.show_width(windows.bandwidth[k])}), and a fit of order "
            f"{order} needs {order + 1}. Pass a larger bandwidth or a lower order."
        ),
    )


def explain_fit(
    failures: Notes, batch: Batch, fit: Fit, place: Callable[[int], str] = the_window
) -> None:
    """Say why a fit has no solution."""
    windows, x = fit.windows, batch.names["x"]
    explain_window(failures, batch, windows, fit.order, place)
    failures.first(
        ~np.isfinite(fit.root[:, -1, -1]) & np.isfinite(windows.bandwidth),
        lambda k: (
            f"The fit of order {fit.order} in {place(k)} is singular: nearly all of the weight "
            f"lies on a few values of {x}, or the point or the bandwidth is vast beside their "
            "spread. Check the weights, the point and the bandwidth."
        ),
    )


def explain_one_cluster(
    failures: Notes, has_one: Mask, place: Callable[[int], str] = the_window
) -> None:
    failures.first(
        has_one,
        lambda k: (
            f"All rows in {place(k)} are in one cluster, so there is no variance. "
            "Pass a larger bandwidth, or finer clusters."
        ),
    )


def explain_variance(
    failures: Notes, scores: Scores, place: Callable[[int], str] = the_window
) -> None:
    """Say why there is no variance."""
    windows = scores.windows
    explain_one_cluster(failures, (scores.cluster_count < 2) & (windows.size > 0), place)
    failures.first(
        np.isnan(scores.variance) & np.isfinite(windows.bandwidth),
        lambda k: (
            f"With {counted(windows.size[k], 'row')} in {place(k)}, none is left to estimate "
            "the variance. Pass a larger bandwidth."
        ),
    )


def doubt_few_clusters(
    doubts: Notes, count: Floats, place: Callable[[int], str] = the_window
) -> None:
    doubts.add(
        count < FEW_CLUSTERS, lambda k: Doubt.FEW_CLUSTERS.say(count=count[k], place=place(k))
    )


def doubt_clusters(
    doubts: Notes, windows: Windows, place: Callable[[int], str] = the_window
) -> None:
    if windows.design.clusters is not None:
        doubt_few_clusters(doubts, count_clusters(windows), place)


def doubt_distinct(
    doubts: Notes,
    batch: Batch,
    windows: Windows,
    enough: int,
    place: Callable[[int], str] = the_window,
) -> None:
    distinct, x = windows.distinct, batch.names["x"]
    doubts.add(
        distinct < enough,
        lambda k: Doubt.FEW_VALUES.say(count=distinct[k], x=x, place=place(k)),
    )


def doubt_fit(
    doubts: Notes,
    batch: Batch,
    fit: Fit,
    variance: Floats,
    place: Callable[[int], str] = the_window,
    *,
    notes_clusters: bool = True,
) -> None:
    doubt_distinct(doubts, batch, fit.windows, fit.order + 5, place)
    if notes_clusters:
        doubt_clusters(doubts, fit.windows, place)
    doubts.add(
        variance == 0,
        lambda k: Doubt.NO_NOISE.say(y=batch.names["y"], place=place(k)),
    )


def doubt_leverage(doubts: Notes, batch: Batch, fit: Fit) -> None:
    """A residual shows the share 1 - leverage of its row's variance. Neighbours show all of it."""
    if fit.sample.vce.residual != "nn":
        x = batch.names["x"]
        doubts.add(
            nearest_leverage(fit) > _HIGH_LEVERAGE,
            Doubt.LONE_ROW.say(x=x),
        )
