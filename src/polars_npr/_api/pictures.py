"""Charts of a frame around a cutoff."""

from typing import TYPE_CHECKING, Any

import polars as pl

from .._errors import NprError
from .._estimators.common.options import Options
from . import deferred
from .boundary_density import rddensity
from .defaults import with_defaults
from .discontinuity import rdrobust
from .namespace import frame_method
from .types import Column, Columns, Point

if TYPE_CHECKING:
    from .._report.charts.canvas import Chart


def _picture(
    kind: "deferred.Declaration", frame: Any, arguments: dict[str, Any]
) -> "deferred.Result":
    """Fit once, and warn of any estimate that is missing."""
    rows = deferred.estimate(kind, frame, arguments, warns=False)
    result = deferred.read_as(kind, rows.lazy().collect())
    if result.rows.is_empty():
        raise NprError(
            "There are no rows, so there is nothing to draw. Check any filter or subset."
        )
    fits = result.rows.filter(drawn_as="estimate")
    if len(lost := fits.filter(pl.col("estimate").is_null())):
        deferred.warn(str(deferred.Loss(len(lost), len(fits), lost["note"][0])))
    return result


@frame_method
def rdplot(
    frame: pl.DataFrame | pl.LazyFrame,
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
    style, has_intervals = deferred.Style.read(locals()), Options(locals()).flag("bin_intervals")
    from .._report.charts.arrange import Arrangement
    from .._report.charts.cutoff import discontinuity_canvas

    own = {"nbins": nbins, "binselect": binselect, "global_fit": global_fit, "x_range": x_range}
    result = _picture(
        deferred.RDPLOT, frame, with_defaults(rdrobust, options) | own | {"y": y, "x": x}
    )
    return discontinuity_canvas(Arrangement(result, style), has_intervals=has_intervals).finish()


@frame_method
def rddensityplot(
    frame: pl.DataFrame | pl.LazyFrame,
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

    result = _picture(deferred.RDDENSITYPLOT, frame, with_defaults(rddensity, options) | {"x": x})
    return manipulation_canvas(Arrangement(result, style)).finish()
