"""Decide what is a colour and what is a panel."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from ..._shared.declaration.calls import DECLARED
from ..._shared.declaration.fields import Unit
from ..labels import joined, show
from ..result import Result
from ..style import Style
from .canvas import Canvas, inert
from .doubts import doubt_line

_RESERVED = ("series", "panel", "part", "row", "series_rank", "panel_rank", "row_rank")
_STATISTICS = (Unit.ESTIMATE, Unit.WIDTH, Unit.COUNT, Unit.P_VALUE)


@dataclass(frozen=True)
class Arrangement:
    result: Result
    style: Style

    def canvas(
        self, colors: dict[str, pl.Series], panels: dict[str, pl.Series], free: Sequence[str] = ()
    ) -> Canvas:
        result, size = self.result, len(self.result.rows)
        labels = pl.DataFrame({"series": joined(colors, size), "panel": joined(panels, size, ": ")})
        unseen = (Unit.COVARIANCE, Unit.LABEL, Unit.CONTROL)
        table = result.rows.drop(
            "method", *(f.name for f in result.kind.result if f.unit in unseen), strict=False
        )
        shown = colors | panels | result.keys | result.tags
        # A computed key goes by its formula, but the user will facet by its column's name.
        shown |= {result.formulas[key]: shown[key] for key in result.keys if key in result.formulas}
        # A key must not pass for a statistic that some other result would have under its name.
        drawn = {f.name for one in DECLARED.values() for f in one.result if f.unit in _STATISTICS}
        named = [
            one.alias(name)
            for name, one in shown.items()
            if name == inert(name)
            and name not in ("", "*", *_RESERVED, *drawn)
            and not name.startswith("^")
        ]
        keys = labels.with_columns(named).unique(maintain_order=True)
        table = table.with_columns(
            *labels, *(one for one in named if one.name not in table.columns)
        )
        return Canvas(table, keys, self.style, ", ".join(filter(None, map(show, colors))), free)

    def first_in_color(self, before: dict[str, pl.Series], after: dict[str, pl.Series]) -> Canvas:
        """Colour the first thing that tells series apart. The rest, and outcomes, get panels."""
        keys = dict(self.result.keys)
        keys = ({"": keys.pop("")} if "" in keys else {}) | before | keys | after
        first = dict(list(keys.items())[:1])
        outcomes = self.result.varying("outcome", "regressor")
        free = ["y", "x"] if "regressor" in outcomes else ["y"] if outcomes else []
        return self.canvas(
            first, outcomes | {name: keys[name] for name in keys if name not in first}, free
        )

    def name(self, column: str) -> str:
        """The outcome's or the regressor's name, or the word itself when panels carry the names."""
        names = self.result.distinct(column)
        return ", ".join(map(show, names)) if names and not self.result.varying(column) else column

    def caption_notes(self, canvas: Canvas, column: str, owners: pl.Series | None = None) -> None:
        """Count the rows where `column` is null, and say any doubt about a whole curve.

        `owners` names the curve or the estimate that each row belongs to.
        """
        rows = self.result.rows
        if "note" in rows:
            if owners is None:
                parts = canvas.source.select("panel", "series").rows()
                owners = pl.Series([", ".join(filter(None, part)) for part in parts])
            is_sound = rows[column].is_not_null()
            canvas.captions += doubt_line(rows["note"].filter(is_sound), owners.filter(is_sound))
        if lost := self.result.rows[column].null_count():
            canvas.captions.append(
                f"{lost:,} of {len(self.result.rows):,} rows could not be estimated: "
                "see their notes."
            )
