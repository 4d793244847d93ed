"""Notes on local polynomial fits, shared by curves, discontinuities and snooping."""

from collections.abc import Callable

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..._engine.local import Fit, Sample
from ..._engine.variance import Scores, count_clusters, nearest_leverage, rows_look_dependent
from ..._engine.windows import Design, Windows
from ..contract import Batch, Notes, counted

FEW_CLUSTERS = 10
_HIGH_LEVERAGE = 0.9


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


def few_clusters_note(count: float, place: str) -> str:
    return f"Only {counted(count, 'cluster')} in {place}: the interval may be too short."


def doubt_few_clusters(
    doubts: Notes, count: Floats, place: Callable[[int], str] = the_window
) -> None:
    doubts.add(count < FEW_CLUSTERS, lambda k: few_clusters_note(count[k], place(k)))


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
        lambda k: f"Only {counted(distinct[k], 'distinct value')} of {x} in {place(k)}.",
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
        lambda k: (
            f"{batch.names['y']} is constant or fitted exactly in {place(k)}, "
            "so its standard error there is 0."
        ),
    )


def doubt_leverage(doubts: Notes, batch: Batch, fit: Fit) -> None:
    """A residual shows the share 1 - leverage of its row's variance. Neighbours show all of it."""
    if fit.sample.vce.residual != "nn":
        x = batch.names["x"]
        doubts.add(
            nearest_leverage(fit) > _HIGH_LEVERAGE,
            f"The fit nearly passes through the closest row, which stands alone in {x}. Its "
            "residual cannot show its noise, so the standard errors may be far off. Use points "
            f"with more rows near them, or transform {x}.",
        )


def scatter_note(batch: Batch) -> str:
    return (
        f"The means of {batch.names['y']} at single values of {batch.names['x']} scatter about the "
        "curve by more than their noise. The interval is for the smooth curve, not for the mean at "
        "one value."
    )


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
    x, hac = batch.names["x"], 'pass vce="hac"'
    if not takes_hac:
        hac = 'use lprobust, contrast or rdrobust, which take vce="hac"'
    alike = f"Rows close in {x} are more alike in {batch.names['y']} than a smooth curve explains"
    if batch.scale.is_time:
        message = f"{alike}, so the interval may be far too short. For a time series, {hac}."
        doubts.add(is_noted, message)
        if not takes_hac:
            doubts.add(is_noted & is_tied, f"Here, at least pass {x} as cluster.")
        return
    doubts.add(
        is_noted & ~is_tied,
        f"{alike}, as with a unit's repeated rows, duplicates or a time series. The interval may "
        f"be far too short. Pass cluster: the unit. If {x} is a time, {hac}.",
    )
    doubts.add(
        is_noted & is_tied,
        f"{scatter_note(batch)} If rows at one value are more alike for being a unit's repeats, "
        "duplicates or of one time, the interval may be far too short. Pass cluster: the unit, or "
        f"{x} itself. If {x} is a time, {hac}.",
    )


def doubt_dependence(
    doubts: Notes,
    batch: Batch,
    sample: Sample,
    group: Index,
    group_of_segment: Index | None = None,
    *,
    takes_hac: bool = False,
) -> None:
    """Note rows that look dependent and have no clusters. `group` is that of each thing noted."""
    if sample.design.clusters is None:
        is_dependent, segment = rows_look_dependent(sample, group_of_segment), group
        if group_of_segment is not None:
            is_dependent = is_dependent[group_of_segment]
            segment = np.searchsorted(group_of_segment, group)
        note_dependence(doubts, batch, sample.design, is_dependent, segment, takes_hac=takes_hac)
