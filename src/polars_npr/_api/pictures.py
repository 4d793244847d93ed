"""Charts drawn straight from a frame: a curve, a density, the rows at a cutoff, or overlap."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from .._errors import NprError
from . import deferred
from .boundary_density import rddensity
from .defaults import keywords_of, with_defaults
from .density import kdrobust
from .discontinuity import rdrobust
from .effects import balance
from .namespace import frame_method
from .presentation import plot
from .regression import lprobust
from .types import AnyTable, Column, Columns, Eval, Point

if TYPE_CHECKING:
    from .._report.charts.canvas import Chart

_NO_ROWS = "There are no rows, so there is nothing to draw. Check any filter or subset."


def _curve(
    kind: "deferred.Declaration",
    estimator: Callable[..., Any],
    frame: Any,
    given: dict[str, Any],
    options: dict[str, Any],
) -> "Chart":
    """Fit once, and draw the curve over the fit's own rows."""
    from .._report.charts.choose import chart_of
    from .._report.charts.matching import Data

    look = {name: options[name] for name in keywords_of(plot) if name in options}
    # Both have an `interval`, whose value tells which is meant. The fit makes `level` and `band`.
    is_for_fit = str(options.get("interval")).lower() in deferred.INTERVALS
    arguments = with_defaults(estimator, options, beside=plot) | given
    (look if is_for_fit else arguments)["interval"] = None
    style = deferred.Style.read(look | {"level": None})
    draws_rows = deferred.Options(given).flag("data")

    fit, rows, weights, counts = deferred.fit_with_rows(kind, frame, arguments)
    if fit.is_empty():
        raise NprError(_NO_ROWS)
    data = Data(rows.lazy(), weights, counts, is_fitted=True) if draws_rows else None
    return chart_of([deferred.read_result(fit, "plot()")], None, style, data, is_whole=True)


@frame_method
def lpplot(
    frame: AnyTable,
    y: Columns,
    x: Column,
    *,
    eval: Eval | None = "data",
    neval: int = 200,
    data: bool = True,
    **options: Any,
) -> "Chart":
    """Draw the curve of `lprobust` and its interval, over the rows that it was fitted to.

    The dots come from the fit's own expressions, rows and weights, and are adjusted for its
    covariates. They are means in bins if there are over 2,000 rows, or if `y` has two values.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. The first `by` key gets colours, and further keys and outcomes get panels.
    y, x, eval, neval
        As in `lprobust`, but by default the points follow the data.
    data : bool
        Draw the dots.
    **options
        Those of `lprobust`, such as `by`, `cluster`, `covs` and `band`, and those of `plot`, such
        as `title` and `colors`. `interval` takes the values of either.

    Returns
    -------
    altair.LayerChart or altair.FacetChart
        A chart to save, layer or theme.

    Examples
    --------
    >>> import polars_npr as npr
    >>> chart = npr.datasets.load("senate").npr.lpplot("vote", "margin", cluster="state")
    >>> chart.to_dict()["title"]["subtitle"][1]
    'Dots: the 1,297 rows.'
    """
    given = {"y": y, "x": x, "eval": eval, "neval": neval, "data": data}
    return _curve(deferred.LPROBUST, lprobust, frame, given, options)


@frame_method
def kdplot(
    frame: AnyTable,
    x: Columns,
    *,
    eval: Eval | None = "data",
    neval: int = 200,
    data: bool = True,
    **options: Any,
) -> "Chart":
    """Draw the density of `kdrobust` and its interval, over a histogram of the same rows.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. The first `by` key gets colours, and further keys and variables get panels.
    x, eval, neval
        As in `kdrobust`, but by default the points run on until the density has fallen.
    data : bool
        Draw the histogram, which has the fit's weights.
    **options
        Those of `kdrobust`, such as `by`, `weights` and `bounds`, and those of `plot`, such as
        `title` and `colors`. `interval` takes the values of either.

    Returns
    -------
    altair.LayerChart or altair.FacetChart
        A chart to save, layer or theme.

    Examples
    --------
    >>> import polars_npr as npr
    >>> chart = npr.datasets.load("senate").npr.kdplot("margin")
    >>> chart.to_dict()["title"]["subtitle"][1]
    'Steps: a histogram of the 1,390 rows.'
    """
    given = {"x": x, "eval": eval, "neval": neval, "data": data}
    return _curve(deferred.KDROBUST, kdrobust, frame, given, options)


def _picture(
    kind: "deferred.Declaration", frame: Any, arguments: dict[str, Any]
) -> "deferred.Result":
    """Fit once, and warn of any estimate that is missing."""
    rows = deferred.estimate(kind, frame, arguments, warns=False)
    result = deferred.read_as(kind, rows.lazy().collect())
    if result.rows.is_empty():
        raise NprError(_NO_ROWS)
    fits = result.rows.filter(drawn_as="estimate")
    if len(lost := fits.filter(pl.col("estimate").is_null())):
        deferred.warn(str(deferred.Loss(len(lost), len(fits), lost["note"][0])))
    return result


@frame_method
def rdplot(
    frame: AnyTable,
    y: Columns,
    x: Column,
    *,
    nbins: int | tuple[int, int] | None = None,
    binselect: str = "esmv",
    global_fit: bool = False,
    x_range: tuple[Point, Point] | None = None,
    bin_intervals: bool = False,
    title: str | None = None,
    caption: str | bool = True,
    x_title: str | None = None,
    y_title: str | None = None,
    colors: str | None = None,
    width: int | None = None,
    height: int | None = None,
    **options: Any,
) -> "Chart":
    """Draw binned means under the two local fits of `rdrobust`, each over its window.

    The gap between the lines at the cutoff is the estimate. In a fuzzy design it is the
    estimate's numerator, and in a kink design the estimate is the change in slope. The dots come
    from the fit's own rows and weights, and the caption gives its notes.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. Groups, outcomes and cutoffs get a panel each.
    y, x, **options
        As in `rdrobust`: `c`, `h`, `p`, `covs`, `by` and the rest.
    nbins, binselect
        As in `rdbins`, but at most 500 bins a side are selected.
    global_fit : bool
        Add a polynomial of order 4 through each whole side.
    x_range : (low, high), optional
        Show and bin only this range of `x`. The estimate still uses all rows. By default the range
        is all of the data, but for far rows that would squeeze the rest.
    bin_intervals : bool
        Draw an interval for each bin's mean, at `level`.
    title, caption, x_title, y_title, colors, width, height
        As in `plot`.

    Returns
    -------
    altair.LayerChart or altair.FacetChart
        A chart to save, layer or theme.

    Examples
    --------
    >>> import polars_npr as npr
    >>> chart = npr.datasets.load("senate").npr.rdplot("vote", "margin", x_range=(-30, 30))
    >>> "estimate, 7.414" in chart.to_dict()["title"]["subtitle"][0]
    True
    """
    style, has_intervals = (
        deferred.Style.read(locals()),
        deferred.Options(locals()).flag("bin_intervals"),
    )
    from .._report.charts.arrange import Arrangement
    from .._report.charts.cutoff import discontinuity_canvas

    own = {"nbins": nbins, "binselect": binselect, "global_fit": global_fit, "x_range": x_range}
    result = _picture(
        deferred.RDPLOT,
        frame,
        with_defaults(rdrobust, options, beside=rdplot) | own | {"y": y, "x": x},
    )
    return discontinuity_canvas(Arrangement(result, style), has_intervals=has_intervals).finish()


@frame_method
def rddensityplot(
    frame: AnyTable,
    x: Columns,
    *,
    title: str | None = None,
    caption: str | bool = True,
    x_title: str | None = None,
    y_title: str | None = None,
    colors: str | None = None,
    width: int | None = None,
    height: int | None = None,
    **options: Any,
) -> "Chart":
    """Draw a histogram around a cutoff, under each side's density and the p-value of `rddensity`.

    It spans three bandwidths on each side. In an unrestricted fit, the gap between the lines at
    the cutoff is the estimate.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. Groups and cutoffs get a panel each.
    x, **options
        As in `rddensity`: `c`, `h`, `p`, `by` and the rest.
    title, caption, x_title, y_title, colors, width, height
        As in `plot`.

    Returns
    -------
    altair.LayerChart or altair.FacetChart
        A chart to save, layer or theme.

    Examples
    --------
    >>> import polars_npr as npr
    >>> chart = npr.datasets.load("senate").npr.rddensityplot("margin")
    >>> chart.to_dict()["title"]["subtitle"][0]
    'Test for a jump in the density: p = 0.381.'
    """
    style = deferred.Style.read(locals())
    from .._report.charts.arrange import Arrangement
    from .._report.charts.cutoff import manipulation_canvas

    result = _picture(
        deferred.RDDENSITYPLOT,
        frame,
        with_defaults(rddensity, options, beside=rddensityplot) | {"x": x},
    )
    return manipulation_canvas(Arrangement(result, style)).finish()


@frame_method
def overlapplot(
    frame: AnyTable,
    treatment: Column,
    *,
    covs: Columns,
    title: str | None = None,
    caption: str | bool = True,
    x_title: str | None = None,
    y_title: str | None = None,
    colors: str | Sequence[str] | None = None,
    width: int | None = None,
    height: int | None = None,
    **options: Any,
) -> "Chart":
    """Draw the propensity of `cate` in the arm, upward, and in the control, downward.

    Where one side has rows and the other none, the effect rests on the outcome model alone.

    Parameters
    ----------
    frame : DataFrame or LazyFrame
        The data. A LazyFrame is collected.
    treatment, covs, **options
        As in `balance`. Arms and groups get a panel each.
    title, caption, x_title, y_title, colors, width, height
        As in `plot`.

    Returns
    -------
    altair.LayerChart or altair.FacetChart

    Examples
    --------
    >>> import polars_npr as npr
    >>> chart = npr.datasets.load("smoking").npr.overlapplot("quit", covs=["weight"], x="age")
    >>> chart.to_dict()["title"]["subtitle"][0]
    "Bars: each side's share of its rows. The arm is upward, and the control downward."
    """
    style = deferred.Style.read(locals())
    from .._report.charts.arrange import Arrangement
    from .._report.charts.balance import overlap_canvas

    arguments = with_defaults(balance, options, beside=overlapplot)
    arguments |= {"treatment": treatment, "covs": covs}
    rows = deferred.estimate(deferred.OVERLAPPLOT, frame, arguments).lazy().collect()
    if rows.is_empty():
        raise NprError(_NO_ROWS)
    return overlap_canvas(Arrangement(deferred.read_as(deferred.OVERLAPPLOT, rows), style)).finish()
