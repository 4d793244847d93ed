"""Assemble layers into one Altair chart, with one table, a colour for each series and facets."""

import importlib.util
import json
import re
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any, TypeAlias

import altair as alt
import polars as pl

from ..._errors import NprError
from ..style import PALETTE, Style

Chart: TypeAlias = alt.LayerChart | alt.FacetChart

GREY = "#666666"
_JOINER = "\u2060"
_ROWS_ALTAIR_TAKES = 5000


def inert(text: str) -> str:
    """Text that cannot open or close a tag, for Altair writes it unescaped into a page's script."""
    return re.sub(r"<(?=[A-Za-z/!])", "<" + _JOINER, text)


def _exact(label: str) -> Any:
    """A label that is safe in a page's script and yet equal to the original."""
    return label if label == inert(label) else {"expr": json.dumps(label).replace("<", "\\u003c")}


def _check_export(target: object, format: str | None, *, inline: bool) -> None:
    suffix = Path(target).suffix[1:] if isinstance(target, str | Path) else None
    if (inline or (format or suffix) in ("png", "svg", "pdf")) and not importlib.util.find_spec(
        "vl_convert"
    ):
        raise NprError(
            "Saving an image, or a page with its scripts inline, needs the export extra "
            "(vl-convert-python): pip install 'polars-npr[export]'."
        )


class _NamesItsExtra:
    """All that these charts add to Altair's own is the message of `_check_export`."""

    def save(self, fp: Any, format: Any = None, *args: Any, **kwargs: Any) -> None:
        _check_export(fp, format, inline=kwargs.get("inline", False))
        super().save(fp, format, *args, **kwargs)  # type: ignore[misc]


class LayerChart(_NamesItsExtra, alt.LayerChart):
    pass


class FacetChart(_NamesItsExtra, alt.FacetChart):
    pass


def plottable(column: pl.Series) -> pl.Series:
    """Times as the wall clock shows them, and durations in days."""
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / 86_400e6
    if column.dtype == pl.Datetime:
        return column.dt.replace_time_zone(None).cast(pl.Datetime("us"))
    return column.cast(pl.Datetime("us")) if column.dtype == pl.Date else column


def axis_title(name: str, dtype: pl.DataType) -> str:
    return f"{name} (days)" if dtype == pl.Duration else name


class Canvas:
    """Its table has the labels `series` and `panel`, and `part`, on which layers filter."""

    def __init__(
        self, table: pl.DataFrame, style: Style, legend: str, free: Sequence[str] = ()
    ) -> None:
        self.source, self.style, self.free = table, style, free
        self.table = pl.DataFrame([plottable(column) for column in table]).with_columns(
            part=pl.lit("fit")
        )
        self.series = table["series"].unique(maintain_order=True).to_list()
        self.panels = table["panel"].unique(maintain_order=True).to_list()
        self.legend = legend if style.legend_title is None else style.legend_title
        self.layers: list[alt.Chart] = []
        self.captions: list[str] = []
        self.titles = {"x": "", "y": ""}
        self.clipped: str | None = None
        """The axis at whose ends values are cut off."""
        self.from_zero: set[str] = set()
        self.padded: set[str] = set()
        """The axes whose outermost marks need room."""
        self.height: int | None = None

    def add_rows(self, part: str, rows: pl.DataFrame) -> None:
        rows = pl.DataFrame([plottable(column) for column in rows]).with_columns(part=pl.lit(part))
        self.table = pl.concat([self.table, rows], how="diagonal_relaxed")

    def draw(
        self, mark: Any, encoding: dict[str, Any], part: str = "fit", where: str = "", **look: Any
    ) -> None:
        test = f"datum.part == '{part}'" + (f" && {where}" if where else "")
        # The automatic descriptions paste titles into code without escaping them.
        described = {"description": alt.value(f"{part} {mark}")}
        layer = alt.Chart(
            mark=alt.MarkDef(type=mark, **look),
            encoding=alt.FacetedEncoding(**encoding, **described),
        )
        self.layers.append(layer.transform_filter(test))

    def position(self, channel: str, field: str, **scale: Any) -> dict[str, Any]:
        chosen = getattr(self.style, f"{channel}_title")
        title = inert(self.titles[channel] if chosen is None else chosen)
        is_time = self.table.schema[field] == pl.Datetime
        scale = ({} if is_time else {"zero": channel in self.from_zero}) | scale
        if channel == self.clipped:
            scale["nice"] = False
        if channel in self.padded:
            scale["padding"] = 10
        axis = {"gridColor": "#eeeeee", "grid": channel == "y", "tickCount": 6, "labelFlush": False}
        axis |= {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal"}
        definition = {"field": field, "type": "temporal" if is_time else "quantitative"}
        return {**definition, "title": title, "scale": scale, "axis": axis}

    def by_series(
        self, channel: str, values: Sequence[Any] | None, *, legend: bool = True
    ) -> dict[str, Any]:
        """Encode the series in a channel, recycling `values`. Colours default to the palette."""
        count = len(self.series)
        if values is None and channel != "color":
            return {}
        if count == 1 and not self.series[0]:
            return {channel: alt.value((values or PALETTE)[0])}
        scale: dict[str, Any] = {"range": list(islice(cycle(values or PALETTE), count))}
        if values is None and count > len(PALETTE):
            scale = {"scheme": {"name": "viridis", "extent": [0, 0.92]}}
        key: dict[str, Any] = {
            "symbolOpacity": 1,
            "symbolLimit": 60,
            "columns": min(1 + (count - 1) // 20, 3),
        }
        key |= {
            "labelFontSize": 11,
            "titleFontSize": 12,
            "titleFontWeight": "normal",
            "labelLimit": 260,
        }
        if not legend:
            # Under the same field, this channel's lack of a legend would remove the colour's.
            scale["domain"] = list(range(count))
            return {
                channel: {"field": "series_rank", "type": "ordinal", "scale": scale, "legend": None}
            }
        scale["domain"] = [_exact(label) for label in self.series]
        definition = {"field": "series", "type": "nominal", "scale": scale}
        return {channel: {**definition, "title": inert(self.legend), "legend": key}}

    @property
    def color(self) -> dict[str, Any]:
        return self.by_series("color", self.style.colors)

    def tooltip(self, *fields: str) -> dict[str, Any]:
        entries: list[dict[str, str]] = []
        if self.series != [""]:
            entries.append({"field": "series", "type": "nominal", "title": "group"})
        for field in fields:
            if field in self.table.columns and self.table[field].count():
                dtype, entry = self.table.schema[field], {"type": "nominal"}
                if dtype == pl.Datetime:
                    entry = {"type": "temporal", "format": "%Y-%m-%d %H:%M:%S"}
                elif dtype.is_numeric():
                    entry = {"type": "quantitative", "format": ".5~g" if dtype.is_float() else ","}
                entries.append({"field": field, **entry})
        return {"tooltip": entries}

    def rule(self, channel: str, at: float) -> None:
        """A dashed reference line, once in each panel."""
        field = f"rule_{channel}"
        self.padded.add(channel)
        self.add_rows(
            field, pl.DataFrame({"panel": self.panels, "series": self.series[0], field: float(at)})
        )
        self.draw(
            "rule", {channel: self.position(channel, field)}, field, color=GREY, strokeDash=[4, 3]
        )

    def finish(self) -> Chart:
        is_faceted = len(self.panels) > 1
        width = self.style.width or (300 if is_faceted else 480)
        size = {
            "width": width,
            "height": self.style.height or self.height or (200 if is_faceted else 300),
        }
        data, transform = self._data()
        shared: dict[str, Any] = {"data": data, "transform": transform or alt.Undefined}
        if self.style.title or self.captions:
            shared["title"] = self._heading()
        look: dict[str, Any] = {"view": {"stroke": None}, **size}
        if not is_faceted:
            return LayerChart(layer=self.layers, **look, **shared)
        header = {"labelFontSize": 12, "labelLimit": width, "labelPadding": 4}
        return FacetChart(
            facet=alt.Facet("panel:N", sort=ranked("panel"), title=None, header=header),
            spec=alt.LayerChart(layer=self.layers, **look),
            columns=2 if len(self.panels) in (2, 4) else 3,
            resolve={"scale": dict.fromkeys(self.free, "independent")},
            **shared,
        )

    def _heading(self) -> dict[str, Any]:
        """The captions go under the title, or in its place."""
        captions = [inert(caption) for caption in self.captions]
        heading = {"anchor": "start", "frame": "group", "offset": 8}
        if not self.style.title:
            return {**heading, "text": captions, "color": GREY, "fontSize": 11, "fontWeight": 400}
        below = {"subtitle": captions, "subtitleColor": GREY, "subtitleFontSize": 11}
        return {
            **heading,
            "text": inert(self.style.title),
            "fontSize": 14,
            **(below if captions else {}),
        }

    def _data(self) -> tuple[Any, list[Any]]:
        table = self.table.with_columns(
            pl.col(name)
            .replace_strict(labels, range(len(labels)), return_dtype=pl.Int32)
            .alias(f"{name}_rank")
            for name, labels in (("series", self.series), ("panel", self.panels))
        )
        columns, transform = [], []
        for column in table:
            if column.dtype == pl.Datetime:
                column = column.dt.strftime("%Y-%m-%dT%H:%M:%S%.3f")
            elif column.dtype == pl.String and column.str.contains("<[A-Za-z/!]").any():
                column = column.str.replace_all("<([A-Za-z/!])", f"<{_JOINER}${{1}}")
                if column.name.isidentifier():
                    # The drawn label gets its exact text back.
                    name = column.name
                    restored = (
                        f"datum.{name} && replace(datum.{name}, regexp('{_JOINER}', 'g'), '')"
                    )
                    transform.append(alt.CalculateTransform(restored, **{"as": name}))
            columns.append(column)
        table = pl.DataFrame(columns)
        # Inline values pass by Altair's limit on rows, which is the user's to set.
        data = table if len(table) <= _ROWS_ALTAIR_TAKES else {"values": table.to_dicts()}
        return data, transform


def ranked(field: str) -> Any:
    """Sort labels as the result has them."""
    return {"field": f"{field}_rank", "op": "min"}
