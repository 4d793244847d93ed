"""Altair's own charts, but for a default look that gives way to any theme or configuration."""

import importlib.util
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import altair as alt
from altair.utils import update_nested

from ..._errors import NprError
from ..style import PALETTE

GREY = "#666666"
_TEXT = {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal", "labelLimit": 260}
_LOOK: dict[str, Any] = {
    "axis": {**_TEXT, "gridColor": "#eeeeee", "tickCount": 6, "labelFlush": False},
    "axisX": {"grid": False},
    "axisBand": {"ticks": False, "domain": False, "labelPadding": 6},
    "legend": {**_TEXT, "symbolLimit": 60},
    "header": {"labelFontSize": 12, "labelPadding": 4},
    "title": {
        "anchor": "start",
        "frame": "group",
        "offset": 8,
        "fontSize": 14,
        "subtitleColor": GREY,
        "subtitleFontSize": 11,
    },
    "view": {"stroke": None, "continuousWidth": 480, "continuousHeight": 300},
    "range": {"category": list(PALETTE)},
}
_ALTAIRS_OWN_VIEW = {"continuousWidth": 300, "continuousHeight": 300}


def _with_look(config: dict[str, Any]) -> dict[str, Any]:
    """A chart's configuration, its theme's included, with the default look beneath it."""
    look, config = deepcopy(_LOOK), deepcopy(config)
    # A setting for one kind of axis would override the user's for all of them.
    for kind in ("axisX", "axisBand"):
        look[kind] = {
            name: value for name, value in look[kind].items() if name not in config.get("axis", {})
        }
    if _ALTAIRS_OWN_VIEW.items() <= config.get("view", {}).items():
        config["view"]["continuousWidth"] = look["view"]["continuousWidth"]
    colors = config.get("range", {}).get("category", PALETTE)
    if isinstance(colors, Sequence) and not isinstance(colors, str):
        look["mark"] = {"color": colors[0]}
        look["rule"] = {"color": config.get("mark", {}).get("color", colors[0])}
    return dict(update_nested(look, config))


def _check_export(target: object, format: str | None, *, inline: bool) -> None:
    suffix = Path(target).suffix[1:] if isinstance(target, str | Path) else None
    if (inline or (format or suffix) in ("png", "svg", "pdf")) and not importlib.util.find_spec(
        "vl_convert"
    ):
        raise NprError(
            "Saving an image, or a page with its scripts inline, needs the export extra "
            "(vl-convert-python): pip install 'polars-npr[export]'."
        )


class _WithLook:
    """Altair cannot layer a chart that has a configuration, so the look is added on the way out."""

    def to_dict(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        spec = super().to_dict(*args, **kwargs)  # type: ignore[misc]
        if "vega-lite" in spec.get("$schema", ""):
            spec["config"] = _with_look(spec.get("config", {}))
        return spec

    def save(self, fp: Any, format: Any = None, *args: Any, **kwargs: Any) -> None:
        _check_export(fp, format, inline=kwargs.get("inline", False))
        super().save(fp, format, *args, **kwargs)  # type: ignore[misc]

    def __or__(self, other: Any) -> Any:
        return _keeping_look(super().__or__(other))  # type: ignore[misc]

    def __and__(self, other: Any) -> Any:
        return _keeping_look(super().__and__(other))  # type: ignore[misc]


class LayerChart(_WithLook, alt.LayerChart):
    def facet(
        self,
        facet: Any = alt.Undefined,
        row: Any = alt.Undefined,
        column: Any = alt.Undefined,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        fields = map(self._typed, (facet, row, column))
        chart = _keeping_look(super().facet(*fields, *args, **kwargs))
        # The caption is said once, over all the panels.
        if chart.title is alt.Undefined:
            chart.spec = chart.spec.copy(deep=False)
            chart.title, chart.spec.title = chart.spec.title, alt.Undefined
        return chart

    def _typed(self, field: Any) -> Any:
        """Altair cannot tell a column's type from inline values, as a large chart has."""
        name = getattr(field, "shorthand", field)
        if not (
            isinstance(self.data, dict) and isinstance(name, str) and name in self.data["values"][0]
        ):
            return field
        if isinstance(field, str):
            return f"{name}:N"
        typed = field.copy()
        typed.shorthand = f"{name}:N"
        return typed


class FacetChart(_WithLook, alt.FacetChart):
    pass


class HConcatChart(_WithLook, alt.HConcatChart):
    pass


class VConcatChart(_WithLook, alt.VConcatChart):
    pass


def _keeping_look(chart: Any) -> Any:
    ours = {
        alt.FacetChart: FacetChart,
        alt.HConcatChart: HConcatChart,
        alt.VConcatChart: VConcatChart,
    }
    # Plain assignment would set a property of the chart.
    object.__setattr__(chart, "__class__", ours.get(type(chart), type(chart)))
    return chart
