"""The chart that suits each kind of result."""

from collections.abc import Callable, Sequence

from ..._errors import NprError
from ..._shared.declaration.calls import ChartKind
from ..overlay import check_comparable, named, overlay
from ..result import Result
from ..style import Style
from .arrange import Arrangement
from .balance import love_canvas
from .canvas import Canvas, Chart
from .curves import bandwidths_canvas, curve_canvas, p_values_canvas
from .cutoff import bins_canvas
from .level import at_level
from .matching import Data
from .rows import (
    cutoff_bandwidths_canvas,
    estimates_canvas,
    sensitivity_canvas,
    terms_canvas,
    tests_canvas,
)
from .surfaces import boundary_chart, surface_canvas

_NOT_CURVES: dict[ChartKind, Callable[[Arrangement], Canvas]] = {
    ChartKind.BANDWIDTHS: bandwidths_canvas,
    ChartKind.TESTS: tests_canvas,
    ChartKind.ESTIMATES: estimates_canvas,
    ChartKind.BANDWIDTHS_BY_SIDE: cutoff_bandwidths_canvas,
    ChartKind.BALANCE: love_canvas,
    ChartKind.SURFACE: surface_canvas,
    ChartKind.BINS: bins_canvas,
    ChartKind.P_VALUES: p_values_canvas,
    ChartKind.SENSITIVITY: sensitivity_canvas,
    ChartKind.TERMS: terms_canvas,
}


def chart_of(
    results: Sequence[Result],
    labels: Sequence[str] | None,
    style: Style,
    data: Data | None,
    *,
    is_whole: bool = False,
) -> Chart:
    check_comparable(results, "plot()")
    result = overlay(*named(results, labels))
    if data is not None and result.kind.chart is not ChartKind.CURVE:
        raise NprError(
            f"data is drawn behind curves, not a {result.kind.name} result. "
            "For a cutoff, use rdplot."
        )
    shown, captions = (result, []) if style.level is None else at_level(result, style.level)
    arrangement = Arrangement(shown, style)
    if style.against is not None and result.kind.chart is not ChartKind.SURFACE:
        raise NprError(f"against applies to a surface, not to a {result.kind.name} result.")
    if result.kind.chart is ChartKind.BOUNDARY:
        return boundary_chart(arrangement)
    if result.kind.chart in _NOT_CURVES:
        return _NOT_CURVES[result.kind.chart](arrangement).finish()
    canvas = curve_canvas(arrangement, data, is_whole=is_whole)
    canvas.captions += captions
    if style.band and "band_low" in result.rows and "band_low" not in arrangement.result.rows:
        canvas.captions.append("The band is left out: it needs a new fit at this level.")
    return canvas.finish()
