"""Stack results into one table, and decide what is a colour and what is a panel."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from ..._errors import NprError
from ..result import Result, labels_of, mixed_kinds, show
from ..style import Style
from .canvas import Canvas, inert

_RESERVED = ("series", "panel", "part", "row", "series_rank", "panel_rank", "row_rank")


def overlay(results: Sequence[Result], labels: Sequence[str] | None) -> Result:
    """Several results as one, whose first key is "" and holds their labels."""
    if len(calls := {result.kind.name for result in results}) > 1:
        raise mixed_kinds(calls, "plot()")
    if labels is None and len(results) == 1:
        return results[0]
    labels = _default_labels(results) if labels is None else [show(label) for label in labels]
    if len(set(labels)) != len(labels) or len(labels) != len(results):
        raise NprError(
            f"labels must be {len(results)} different names, one for each result, "
            f"but {labels} was given."
        )
    for name in (field.name for field in results[0].kind.index if not field.when):
        if len({result.rows.schema[name].is_temporal() for result in results}) > 1:
            raise NprError(
                f"The results cannot share an axis: {name} is a time in only some of them."
            )
    sizes = [len(result.rows) for result in results]
    keys = {
        "": pl.concat(pl.repeat(text, n, eager=True) for text, n in zip(labels, sizes, strict=True))
    }
    for name in dict.fromkeys(name for result in results for name in result.keys):
        keys[name or "group"] = pl.concat(
            result.keys.get(name, pl.repeat("all", len(result.rows), eager=True))
            for result in results
        )
    rows = pl.concat((result.rows for result in results), how="diagonal_relaxed")
    return Result(results[0].kind, rows, keys)


def _default_labels(results: Sequence[Result]) -> list[str]:
    for column in ("outcome", "regressor"):
        names = [", ".join(result.distinct(column)) for result in results]
        if len(set(names)) == len(results):
            return names
    return [f"Result {number}" for number in range(1, len(results) + 1)]


def joined(keys: dict[str, pl.Series], size: int, *, named: bool = True) -> pl.Series:
    """Labels such as "site: north, sex: f"."""
    parts = [
        f"{show(name)}: " + labels if named and name else labels for name, labels in keys.items()
    ]
    if not parts:
        return pl.repeat("", size, eager=True)
    return pl.select(
        pl.concat_str([part.alias(str(k)) for k, part in enumerate(parts)], separator=", ")
    ).to_series()


@dataclass(frozen=True)
class Arrangement:
    result: Result
    style: Style

    def varying(self, *names: str) -> dict[str, pl.Series]:
        """The labels of those of the result's own columns that vary within one overlaid result."""
        rows, overlaid = self.result.rows, self.result.keys.get("")
        rows = rows.with_columns(overlaid=pl.lit("") if overlaid is None else overlaid)
        return {
            name: labels_of(rows[name])
            for name in names
            if name in rows
            and rows.select(pl.col(name).n_unique().over("overlaid").max()).item() > 1
        }

    def canvas(
        self, colors: dict[str, pl.Series], panels: dict[str, pl.Series], free: Sequence[str] = ()
    ) -> Canvas:
        result, size = self.result, len(self.result.rows)
        table = result.rows.drop(
            "cov", "cov_rb", "method", "arm", "control", "subgroup", "reference", strict=False
        )
        table = table.with_columns(
            series=joined(colors, size, named=False), panel=joined(panels, size)
        )
        # The keys come along under their own names, so that the chart can be faceted by them.
        for name, labels in result.keys.items():
            is_plain = name == inert(name) and name not in ("", "*") and not name.startswith("^")
            if is_plain and name not in (*table.columns, *_RESERVED):
                table = table.with_columns(labels.alias(name))
        return Canvas(table, self.style, ", ".join(filter(None, map(show, colors))), free)

    def first_in_color(self, before: dict[str, pl.Series], after: dict[str, pl.Series]) -> Canvas:
        """Colour the first thing that tells series apart. The rest, and outcomes, get panels."""
        keys = dict(self.result.keys)
        keys = ({"": keys.pop("")} if "" in keys else {}) | before | keys | after
        first = dict(list(keys.items())[:1])
        outcomes = self.varying("outcome", "regressor")
        free = ["y", "x"] if "regressor" in outcomes else ["y"] if outcomes else []
        return self.canvas(
            first, outcomes | {name: keys[name] for name in keys if name not in first}, free
        )

    def name(self, column: str) -> str:
        """The outcome's or the regressor's name, or the word itself when panels carry the names."""
        names = self.result.distinct(column)
        return ", ".join(map(show, names)) if names and not self.varying(column) else column

    def caption_nulls(self, canvas: Canvas, column: str) -> None:
        if lost := self.result.rows[column].null_count():
            canvas.captions.append(
                f"{lost:,} of {len(self.result.rows):,} rows could not be estimated: "
                "see their notes."
            )
