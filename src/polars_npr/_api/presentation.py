"""Summaries and charts of results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from .._estimators.common.options import Options, as_list
from .._estimators.discontinuity.calls import FITTED_LINES, RDBINS, RDROBUST
from .._frames.foreign import as_polars
from .._frames.plan import estimate
from .._report.result import Result, labels_of, read_result
from .._report.style import Style
from .._report.summary import Summary
from .defaults import with_defaults
from .discontinuity import rdbins, rdrobust
from .namespace import frame_method
from .types import Column, Columns

if TYPE_CHECKING:
    from .._report.charts.canvas import Chart


@frame_method
def summary(
    result: pl.DataFrame | pl.LazyFrame, *, max_groups: int = 10, max_rows: int = 40
) -> Summary:
    """Lay out a result's settings, a table for each group, and any notes.

    Parameters
    ----------
    result : DataFrame or LazyFrame
        The result of any estimator. A LazyFrame is collected.
    max_groups, max_rows : int
        The most groups to show, and the most rows of each. The summary says what it leaves out.

    Returns
    -------
    Summary
        Aligned text under `print` and `str`, and HTML in a notebook.

    Examples
    --------
    >>> import polars_npr as npr
    >>> print(npr.datasets.load("senate").npr.rdrobust("vote", "margin").npr.summary())
    Regression discontinuity (rdrobust)
    ...
    """
    options = Options(locals())
    limits = options.integer("max_groups", 1), options.integer("max_rows", 1)
    return Summary(read_result(as_polars(result), "summary()"), *limits)


@frame_method
def plot(
    result: pl.DataFrame | pl.LazyFrame,
    /,
    *others: pl.DataFrame | pl.LazyFrame,
    labels: Sequence[str] | None = None,
    legend_title: str | None = None,
    mark: str = "line",
    interval: str = "region",
    level: float | None = None,
    band: bool = True,
    data: pl.DataFrame | pl.LazyFrame | None = None,
    title: str | None = None,
    x_title: str | None = None,
    y_title: str | None = None,
    colors: str | Sequence[str] | None = None,
    interval_colors: str | Sequence[str] | None = None,
    dashes: str | Sequence[Any] | None = None,
    line_widths: float | Sequence[float] | None = None,
    point_shapes: str | Sequence[str] | None = None,
    point_size: float = 36,
    opacity: float | None = None,
    width: int | None = None,
    height: int | None = None,
) -> "Chart":
    """Draw the chart that suits a result.

    Overlaid results, or else the arms or the first `by` key, get a colour each. Further keys and
    several outcomes get panels.

    Parameters
    ----------
    result, *others : DataFrame or LazyFrame
        Results of one kind, to overlay. A LazyFrame is collected.
    labels : sequence of str, optional
        A name for each result.
    legend_title, title, x_title, y_title : str, optional
        By default the legend and the axes are named after the columns.
    mark : {"line", "points", "both"}
        How to draw a curve.
    interval : {"region", "lines", "bars", "all", "none"}
        How to draw its interval and band.
    level : float, optional
        Draw the interval at this level, in percent. A normal one is recomputed and a calibrated one
        rescaled. A band of another level is left out.
    band : bool
        Draw the band, if the result has one.
    data : DataFrame or LazyFrame, optional
        The frame that was fitted, to draw behind a curve: as points (binned past 2,000 rows),
        as a histogram for a density, or as a rug for a derivative or a contrast.
    colors, interval_colors : str or sequence, optional
        CSS colours, one for each series. Like the next three, they are recycled.
    dashes : str or sequence, optional
        `solid`, `dashed`, `dotted` or `dashdot`, or the lengths of dashes and gaps.
    line_widths : float or sequence, optional
        In pixels.
    point_shapes : str or sequence, optional
        Such as `circle`, `square`, `diamond` or `triangle`.
    point_size : float
        The area of a point, in pixels.
    opacity : float, optional
        That of the interval's region, from 0 to 1.
    width, height : int, optional
        The size of each panel, in pixels.

    Returns
    -------
    altair.LayerChart or altair.FacetChart
        A chart to save, layer, facet or theme.

    Examples
    --------
    >>> import polars_npr as npr
    >>> fit = npr.datasets.load("thornton_hiv").npr.lprobust("got", "distance", by="incentive")
    >>> fit.npr.plot(title="Collected the result").to_dict()["title"]["text"]
    'Collected the result'
    """
    style = Style.read(locals())
    from .._report.charts.choose import chart_of

    results = [read_result(as_polars(frame), "plot()") for frame in (result, *others)]
    data = None if data is None else as_polars(data)
    return chart_of(results, None if labels is None else as_list(labels), style, data)


@frame_method
def rdplot(
    frame: pl.DataFrame | pl.LazyFrame,
    y: Columns,
    x: Column,
    *,
    nbins: int | tuple[int, int] | None = None,
    binselect: str = "esmv",
    global_fit: bool = False,
    title: str | None = None,
    x_title: str | None = None,
    y_title: str | None = None,
    colors: str | None = None,
    width: int | None = None,
    height: int | None = None,
    **options: Any,
) -> "Chart":
    """Draw binned means under the two local fits of `rdrobust`, each over its window.

    The gap between the lines at the cutoff is the estimate. In a fuzzy design it is the
    estimate's numerator, and in a kink design the estimate is the change in slope.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. Groups and outcomes get a panel each.
    y, x, **options
        As in `rdrobust`: `c`, `h`, `p`, `covs`, `by` and the rest.
    nbins, binselect
        As in `rdbins`.
    global_fit : bool
        Add a polynomial of order 4 through each whole side.
    title, x_title, y_title, colors, width, height
        As in `plot`.

    Returns
    -------
    altair.LayerChart or altair.FacetChart
        A chart to save, layer or theme.

    Examples
    --------
    >>> import polars_npr as npr
    >>> chart = npr.datasets.load("senate").npr.rdplot("vote", "margin")
    >>> "estimate, 7.414" in chart.to_dict()["title"]["text"][0]
    True
    """
    style, whole = Style.read(locals()), Options(locals()).flag("global_fit")
    from .._report.charts.choose import discontinuity_chart

    arguments = with_defaults(rdrobust, options) | {"y": y, "x": x}
    data = as_polars(frame, RDROBUST.roles, arguments)
    binning = {"nbins": nbins, "binselect": binselect, "y": y, "x": x}
    binning = with_defaults(rdbins, {k: arguments[k] for k in ("c", "by", "subset")}) | binning
    fit = read_result(estimate(RDROBUST, data, arguments), "rdplot()")
    # The fit has warned of any group that fails.
    bins = read_result(estimate(RDBINS, data, binning, warns=False), "rdplot()")
    points = estimate(FITTED_LINES, data.lazy(), arguments, warns=False).collect()
    keys = {name: labels_of(points[name]) for name in fit.keys}
    rows = pl.DataFrame([column for column in points if column.name not in keys])
    return discontinuity_chart(bins, Result(RDROBUST, rows, keys), fit, style, whole=whole)
