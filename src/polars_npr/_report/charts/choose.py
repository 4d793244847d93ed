"""The chart that suits each kind of result."""

from collections.abc import Sequence
from typing import Any

from ..._errors import NprError
from ..._estimators.declaration.calls import ChartKind
from ..result import Result
from ..style import Style
from .arrange import Arrangement, overlay
from .canvas import Chart
from .curves import bandwidths_canvas, curve_canvas
from .cutoff import bins_canvas, discontinuity_canvas
from .level import at_level
from .rows import cutoff_bandwidths_canvas, estimates_canvas, tests_canvas

_NOT_CURVES = {
    ChartKind.BANDWIDTHS: bandwidths_canvas,
    ChartKind.TESTS: tests_canvas,
    ChartKind.ESTIMATES: estimates_canvas,
    ChartKind.BANDWIDTHS_BY_SIDE: cutoff_bandwidths_canvas,
    ChartKind.BINS: bins_canvas,
}


def chart_of(
    results: Sequence[Result], labels: Sequence[str] | None, style: Style, data: Any
) -> Chart:
    result = overlay(results, labels)
    if data is not None and result.kind.chart is not ChartKind.CURVE:
        raise NprError(
            f"data is drawn behind curves, not a {result.kind.name} result. "
            "For a cutoff, use rdplot."
        )
    shown, captions = (result, []) if style.level is None else at_level(result, style.level)
    arrangement = Arrangement(shown, style)
    if result.kind.chart in _NOT_CURVES:
        return _NOT_CURVES[result.kind.chart](arrangement).finish()
    canvas = curve_canvas(arrangement, data)
    canvas.captions += captions
    if style.band and "band_low" in result.rows and "band_low" not in arrangement.result.rows:
        canvas.captions.append("The band is left out: it needs a new fit at this level.")
    return canvas.finish()


def discontinuity_chart(
    bins: Result, lines: Result, fit: Result, style: Style, *, whole: bool
) -> Chart:
    return discontinuity_canvas(Arrangement(bins, style), lines, fit, whole=whole).finish()
