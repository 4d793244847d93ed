"""Notes on local polynomial fits, shared by curves, discontinuities and snooping."""

from collections.abc import Callable

import numpy as np

from ..._engine.arrays import Floats, Index
from ..._engine.clusters import count_clusters
from ..._engine.dependence import rows_look_dependent
from ..._engine.design import Windows
from ..._engine.fit import Fit
from ..._engine.sample import Sample
from ..._engine.scores import Scores
from .batch import Batch
from .notes import Notes, counted

FEW_CLUSTERS = 10
PASS_CLUSTER = "Pass cluster: the unit, or a stretch of time such as the month."


def the_window(_: int) -> str:
    return "the window"


def explain_fit(
    failures: Notes, batch: Batch, fit: Fit, place: Callable[[int], str] = the_window
) -> None:
    """Say why a fit has no solution."""
    windows, x = fit.windows, batch.names["x"]
    failures.first(
        (windows.distinct <= fit.order) & np.isfinite(windows.bandwidth),
        lambda k: (
            f"There {'is' if windows.distinct[k] == 1 else 'are'} "
            f"{counted(windows.distinct[k], 'distinct value')} of {x} in {place(k)} "
            f"(bandwidth {batch.scale.show_width(windows.bandwidth[k])}), and a fit of order "
            f"{fit.order} needs {fit.order + 1}. Pass a larger bandwidth or a lower order."
        ),
    )
    failures.first(
        ~np.isfinite(fit.root[:, -1, -1]) & np.isfinite(windows.bandwidth),
        lambda k: (
            f"The fit of order {fit.order} in {place(k)} is singular: nearly all of the weight "
            f"lies on a few values of {x}, or the point or the bandwidth is vast beside their "
            "spread. Check the weights, the point and the bandwidth."
        ),
    )


def explain_variance(
    failures: Notes, scores: Scores, place: Callable[[int], str] = the_window
) -> None:
    """Say why there is no variance."""
    windows = scores.windows
    failures.first(
        (scores.cluster_count < 2) & (windows.size > 0),
        lambda k: (
            f"All rows in {place(k)} are in one cluster, so there is no variance. "
            "Pass a larger bandwidth, or finer clusters."
        ),
    )
    failures.first(
        np.isnan(scores.variance) & np.isfinite(windows.bandwidth),
        lambda k: (
            f"With {counted(windows.size[k], 'row')} in {place(k)}, none is left to estimate "
            "the variance. Pass a larger bandwidth."
        ),
    )


def doubt_clusters(
    doubts: Notes, windows: Windows, place: Callable[[int], str] = the_window
) -> None:
    if windows.design.clusters is not None:
        count = count_clusters(windows)
        doubts.add(
            count < FEW_CLUSTERS,
            lambda k: (
                f"Only {counted(count[k], 'cluster')} in {place(k)}: the interval may be too short."
            ),
        )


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
) -> None:
    doubt_distinct(doubts, batch, fit.windows, fit.order + 5, place)
    doubt_clusters(doubts, fit.windows, place)
    doubts.add(
        variance == 0,
        lambda k: (
            f"{batch.names['y']} is constant or fitted exactly in {place(k)}, "
            "so its standard error there is 0."
        ),
    )


def dependence_note(batch: Batch, remedy: str = PASS_CLUSTER) -> str:
    return (
        f"Rows close in {batch.names['x']} are more alike in {batch.names['y']} than a smooth "
        "curve explains, as with a unit's repeated rows, duplicates or a time series. The "
        f"interval may be far too short. {remedy}"
    )


def doubt_dependence(
    doubts: Notes,
    batch: Batch,
    sample: Sample,
    group: Index,
    group_of_segment: Index | None = None,
    remedy: str = PASS_CLUSTER,
) -> None:
    """Note rows that look dependent and have no clusters. `group` is that of each thing noted."""
    if sample.design.clusters is None:
        is_dependent = rows_look_dependent(sample, group_of_segment)
        doubts.add(is_dependent[group], dependence_note(batch, remedy))
