"""Summaries and charts of results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import deferred
from .namespace import frame_method
from .types import AnyTable

if TYPE_CHECKING:
    from .._report.charts.canvas import Chart


@frame_method
def summary(
    result: AnyTable, *, max_groups: int | None = None, max_rows: int | None = None
) -> "deferred.Summary":
    """Lay out a result's settings, its numbers and any notes.

    Each group gets a table, unless it has one row: then all groups share one.

    Parameters
    ----------
    result : DataFrame or LazyFrame
        The result of any estimator. A LazyFrame is collected.
    max_groups, max_rows : int, optional
        The most groups to show, and the most rows of each table. By default 10 tables of 40 rows,
        or of 12 evenly spaced points of a curve. The summary says what it leaves out.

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
    options = deferred.Options(locals())
    limits = options.optional_integer("max_groups", 1), options.optional_integer("max_rows", 1)
    return deferred.Summary(deferred.read_result(deferred.as_polars(result), "summary()"), *limits)


@frame_method
def table(
    result: AnyTable,
    /,
    *others: AnyTable,
    labels: Sequence[str] | None = None,
    caption: str | None = None,
    label: str | None = None,
    digits: int | None = None,
    stars: bool | Sequence[float] = False,
    columns: str | Sequence[str] | None = None,
) -> "deferred.Table":
    """Make the table that a journal prints: estimate, interval, p-value, bandwidth and rows.

    One result has its outcomes and groups down the rows. Several, or one with `labels`, stand side
    by side. The foot says what was estimated and how, and gives any notes.

    Parameters
    ----------
    result, *others : DataFrame or LazyFrame
        Results of one kind. `contrast` and `cate` may be mixed, and so may `rdrobust` and
        `rdhonest`.
    labels : sequence of str, optional
        A heading for each result. By default they are numbered, or named by their groups.
    caption : str, optional
        The table's title, as plain text.
    label : str, optional
        The name by which a LaTeX document refers to it, such as "tab:main".
    digits : int, optional
        The decimals of all numbers but p-values. By default they suit each outcome's intervals.
    stars : bool or sequence of float
        Give an estimate a star for each of these p-values that its own is under; True stands for
        0.1, 0.05 and 0.01. Without a p-value, one star marks an interval that excludes zero.
    columns : sequence of str, optional
        The statistics to show, in order. Name them as the result does, such as `estimate`,
        `std_error` and `n`, or by their headings, or as `interval` and `band`.

    Returns
    -------
    Table
        It prints as text and shows itself in a notebook. It has `to_latex()`, `to_markdown()` and
        `to_polars()`, and with the `tables` extra `to_html()` and `to_gt()`.

    Examples
    --------
    >>> import polars_npr as npr
    >>> senate = npr.datasets.load("senate")
    >>> fits = [senate.npr.rdrobust("vote", "margin", p=p) for p in (1, 2)]
    >>> npr.table(*fits, labels=["Linear", "Quadratic"]).to_polars().row(0)
    ('Estimate', '7.414', '8.045')
    """
    statistics = deferred.Statistics.read(locals())
    results = [
        deferred.read_result(deferred.as_polars(frame), "table()") for frame in (result, *others)
    ]
    grid = deferred.paper_grid(
        results, None if labels is None else deferred.as_list(labels), statistics
    )
    return deferred.Table(grid, caption, label)


@frame_method
def plot(
    result: AnyTable,
    /,
    *others: AnyTable,
    labels: Sequence[str] | None = None,
    legend_title: str | None = None,
    mark: str = "line",
    interval: str = "region",
    level: float | None = None,
    band: bool = True,
    against: float | None = None,
    data: AnyTable | None = None,
    title: str | None = None,
    caption: str | bool = True,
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

    Overlaid results, or else the arms or the first `by` key, get a colour and a line style each.
    Further keys and several outcomes get panels. Results of one row make one forest plot.

    Parameters
    ----------
    result, *others : DataFrame or LazyFrame
        Results to overlay: of one kind, or curves of one thing, as `contrast` and `cate` give.
    labels : sequence of str, optional
        A name for each result.
    legend_title, title, x_title, y_title : str, optional
        By default the legend and the axes are named after the columns.
    caption : str or bool
        A text to put in place of the chart's own caption, or False for none.
    mark : {"line", "points", "both"}
        How to draw a curve.
    interval : {"region", "lines", "bars", "all", "none"}
        How to draw its interval and band.
    level : float, optional
        Draw the interval at this level, in percent. A normal one is recomputed and a calibrated one
        rescaled. A band of another level is left out.
    band : bool
        Draw the band, if the result has one.
    against : float, optional
        For a surface with a band: outline the cells whose band lies above or below this value.
    data : DataFrame or LazyFrame, optional
        The frame that was fitted, to draw behind a curve: as points (binned past 2,000 rows),
        as a histogram for a density, or as a rug for a derivative or a contrast. These are its
        raw columns; `lpplot` and `kdplot` follow the fit's expressions, weights and covariates.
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
    style = deferred.Style.read(locals())
    from .._report.charts.choose import chart_of
    from .._report.charts.matching import Data

    results = [
        deferred.read_result(deferred.as_polars(frame), "plot()") for frame in (result, *others)
    ]
    names = {name for one in results for name in one.data_columns}
    behind = None if data is None else Data(deferred.as_polars(data, names).lazy())
    return chart_of(results, None if labels is None else deferred.as_list(labels), style, behind)
