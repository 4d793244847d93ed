"""Assemble layers into one Altair chart, with one table, a colour for each series and facets."""

import json
import re
import textwrap
from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any, TypeAlias

import altair as alt
import polars as pl

from ..style import DASHES, PALETTE, SHAPES, Style
from .altair_charts import GREY, FacetChart, LayerChart

Chart: TypeAlias = alt.LayerChart | alt.FacetChart

_JOINER = "\u2060"
_ROWS_ALTAIR_TAKES = 5000
_PIXELS_PER_LETTER = 5.2


def inert(text: str) -> str:
    """Text that cannot open or close a tag, for Altair writes it unescaped into a page's script."""
    return re.sub(r"<(?=[A-Za-z/!])", "<" + _JOINER, text)


def _exact(label: str) -> Any:
    """A label that is safe in a page's script and yet equal to the original."""
    return label if label == inert(label) else {"expr": json.dumps(label).replace("<", "\\u003c")}


def plottable(column: pl.Series) -> pl.Series:
    """Times as the wall clock shows them, and durations in days."""
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / 86_400e6
    if column.dtype == pl.Time:
        return (column.to_physical() // 1000).cast(pl.Datetime("us"))
    if column.dtype == pl.Datetime:
        return column.dt.replace_time_zone(None).cast(pl.Datetime("us"))
    return column.cast(pl.Datetime("us")) if column.dtype == pl.Date else column


def axis_title(name: str, dtype: pl.DataType) -> str:
    return f"{name} (days)" if dtype == pl.Duration else name


class Canvas:
    """Its table has the labels `series` and `panel`, and `part`, on which layers filter."""

    def __init__(
        self,
        table: pl.DataFrame,
        keys: pl.DataFrame,
        style: Style,
        legend: str,
        free: Sequence[str] = (),
    ) -> None:
        """`keys` has the labels, under their own names, of each series in each panel."""
        self.source, self.keys, self.style, self.free = table, keys, style, free
        self.table = pl.DataFrame([plottable(column) for column in table]).with_columns(
            part=pl.lit("fit")
        )
        self.series = table["series"].unique(maintain_order=True).to_list()
        self.panels = table["panel"].unique(maintain_order=True).to_list()
        self._is_clock = pl.Time in table.dtypes
        self.legend = legend if style.legend_title is None else style.legend_title
        self.layers: list[alt.Chart] = []
        self.captions: list[str] = []
        self.titles = {"x": "", "y": ""}
        self.clipped: str | None = None
        """The axis at whose ends values are cut off."""
        self.from_zero: set[str] = set()
        self.padding: dict[str, int] = {}
        """In pixels, for the axes whose outermost marks need room."""
        self.height: int | None = None
        """That of a chart of rows."""
        self.has_lines = False
        """Whether the legend shows lines, and not points."""

    def add_rows(self, part: str, rows: pl.DataFrame) -> None:
        rows = pl.DataFrame([plottable(column) for column in rows]).with_columns(part=pl.lit(part))
        self.table = pl.concat([self.table, rows], how="diagonal_relaxed")

    def draw(
        self,
        mark: Any,
        encoding: dict[str, Any],
        part: str = "fit",
        where: str = "",
        once: Sequence[str] = (),
        **look: Any,
    ) -> None:
        """Rows that agree in the fields of `once` are drawn once in a panel, however it is made."""
        test = f"datum.part == '{part}'" + (f" && {where}" if where else "")
        # The automatic descriptions paste titles into code without escaping them.
        described = {"description": alt.value(f"{part} {mark}")}
        layer = alt.Chart(
            mark=alt.MarkDef(type=mark, **look),
            encoding=alt.FacetedEncoding(**encoding, **described),
        ).transform_filter(test)
        self.layers.append(
            layer.transform_aggregate(copies="count()", groupby=list(once)) if once else layer
        )

    def position(self, channel: str, field: str, **scale: Any) -> dict[str, Any]:
        chosen = getattr(self.style, f"{channel}_title")
        title = inert(self.titles[channel] if chosen is None else chosen)
        is_time = self.table.schema[field] == pl.Datetime
        scale = ({} if is_time else {"zero": channel in self.from_zero}) | scale
        if channel == self.clipped:
            scale["nice"] = False
        if channel in self.padding:
            scale["padding"] = self.padding[channel]
        definition = {"field": field, "type": "temporal" if is_time else "quantitative"}
        values = self.table[field].drop_nulls()
        are_years = not is_time and len(values) > 0 and values.is_between(1500, 2200).all()
        axis = {"axis": {"format": "~f"}} if are_years else {}
        if is_time and self._is_clock:
            axis = {"axis": {"format": "%H:%M"}}
        return {**definition, "title": title, "scale": scale, **axis}

    def by_series(
        self, channel: str, values: Sequence[Any] | None, *, legend: bool = True
    ) -> dict[str, Any]:
        """Encode the series in a channel, recycling `values`. Without any, it is not encoded."""
        count = len(self.series)
        if values is None:
            return {}
        if self.series == [""]:
            return {channel: alt.value(values[0])}
        scale = {"range": list(islice(cycle(values), max(count, len(values))))}
        if legend:
            return self._with_legend(channel, scale)
        # Under the same field, this channel's lack of a legend would remove the colour's.
        scale["domain"] = list(range(count))
        return {
            channel: {"field": "series_rank", "type": "nominal", "scale": scale, "legend": None}
        }

    def _with_legend(self, channel: str, scale: dict[str, Any]) -> dict[str, Any]:
        key: dict[str, Any] = {
            "symbolOpacity": 1,
            "columns": min(1 + (len(self.series) - 1) // 20, 3),
        }
        if self.height:
            # The right of a chart of rows holds their numbers.
            key |= {"orient": "bottom", "columns": 4}
        if self.has_lines:
            key |= {"symbolType": "stroke", "symbolSize": 700, "symbolStrokeWidth": 2}
        scale = {**scale, "domain": [_exact(label) for label in self.series]}
        definition = {"field": "series", "type": "nominal", "scale": scale}
        return {channel: {**definition, "title": inert(self.legend), "legend": key}}

    @property
    def color(self) -> dict[str, Any]:
        """The colours given, or else those of the theme."""
        if self.style.colors is not None or self.series == [""]:
            return self.by_series("color", self.style.colors)
        many = {"scheme": {"name": "viridis", "extent": [0, 0.92]}}
        return self._with_legend("color", many if len(self.series) > len(PALETTE) else {})

    @property
    def dashes(self) -> dict[str, Any]:
        return self.by_series("strokeDash", self.style.dashes or self._if_few(DASHES))

    @property
    def shapes(self) -> dict[str, Any]:
        shapes = self.style.point_shapes or self._if_few(SHAPES)
        return self.by_series("shape", shapes, legend=not self.has_lines)

    def _if_few(self, values: Sequence[Any]) -> Sequence[Any] | None:
        return values if self.series != [""] and len(self.series) <= len(values) else None

    def tooltip(self, *fields: str) -> dict[str, Any]:
        entries: list[dict[str, str]] = []
        if self.series != [""]:
            entries.append({"field": "series", "type": "nominal", "title": "group"})
        for field in fields:
            if field in self.table.columns and self.table[field].count():
                dtype, entry = self.table.schema[field], {"type": "nominal"}
                if dtype == pl.Datetime:
                    day = "" if self._is_clock else "%Y-%m-%d "
                    entry = {"type": "temporal", "format": f"{day}%H:%M:%S"}
                elif dtype.is_numeric():
                    entry = {"type": "quantitative", "format": ".5~g" if dtype.is_float() else ","}
                entries.append({"field": field, **entry})
        return {"tooltip": entries}

    def rule(self, channel: str, at: float) -> None:
        """A thin reference line."""
        field = f"rule_{channel}"
        self.padding.setdefault(channel, 10)
        self.add_rows(
            field, self.keys.with_columns(pl.lit(float(at)).alias(field)).drop(self._numbers)
        )
        position = {channel: self.position(channel, field)}
        self.draw("rule", position, field, once=[field], color=GREY, strokeWidth=0.75)

    def finish(self) -> Chart:
        is_faceted = len(self.panels) > 1
        width = self.style.width or (300 if is_faceted else None)
        height = self.style.height or self.height or (200 if is_faceted else None)
        size: dict[str, Any] = {
            name: value for name, value in (("width", width), ("height", height)) if value
        }
        columns = 1 if not is_faceted else 2 if len(self.panels) in (2, 4) or self.height else 3
        data, transform = self._data()
        shared: dict[str, Any] = {"data": data, "transform": transform or alt.Undefined}
        shared["title"] = self._heading(columns * (width or 480))
        if not is_faceted:
            return LayerChart(layer=self.layers, **size, **shared)
        return FacetChart(
            facet=alt.Facet("panel:N", sort=ranked("panel"), title=None),
            spec=alt.LayerChart(layer=self.layers, **size),
            columns=columns,
            resolve={"scale": dict.fromkeys(self.free, "independent")},
            **shared,
        )

    def _heading(self, width: int) -> Any:
        """The title, with the caption under it in lines no wider than the chart."""
        captions = self.captions if self.style.caption is None else self.style.caption
        letters = max(int(width / _PIXELS_PER_LETTER), 60)
        lines = [inert(line) for caption in captions for line in textwrap.wrap(caption, letters)]
        if not lines:
            return inert(self.style.title) if self.style.title else alt.Undefined
        return {"text": inert(self.style.title or " "), "subtitle": lines}

    @property
    def _numbers(self) -> list[str]:
        """The keys that the table holds as they are, and not as labels."""
        return [
            name
            for name in self.keys.columns
            if self.table.schema.get(name, pl.String) != pl.String
        ]

    def _with_keys(self) -> pl.DataFrame:
        """Dots, rugs and rules get their group's labels, so that they follow it into a facet."""
        of_rows = self.table.select("series", "panel").join(
            self.keys.unique(["series", "panel"], keep="first"),
            on=["series", "panel"],
            how="left",
            maintain_order="left",
        )
        columns = self.table.to_dict()
        for name, labels in of_rows.to_dict().items():
            own = columns.get(name, labels)
            columns[name] = own.fill_null(labels) if own.dtype == pl.String else own
        return pl.DataFrame(columns)

    def _data(self) -> tuple[Any, list[Any]]:
        table = self._with_keys()
        table = table.with_columns(
            pl.col(name)
            .replace_strict(labels, range(len(labels)), return_dtype=pl.Int32)
            .alias(f"{name}_rank")
            for name, labels in (("series", self.series), ("panel", self.panels))
        )
        columns, transform = [], []
        for column in table:
            if column.dtype.is_float():
                # JSON has no infinity.
                column = column.set(column.is_infinite().fill_null(False), None)
            elif column.dtype == pl.Datetime:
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
        if len(table) <= _ROWS_ALTAIR_TAKES:
            return table, transform
        return {"values": table.to_dicts()}, transform


def ranked(field: str) -> Any:
    """Sort labels as the result has them."""
    return {"field": f"{field}_rank", "op": "min"}
