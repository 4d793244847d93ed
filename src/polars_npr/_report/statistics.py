"""The columns of a paper's table: which statistics, in what order, with what digits and stars."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from .._errors import NprError, suggestion
from .._shared.contract import Options, as_number, listing
from .._shared.declaration.calls import ChartKind
from .._shared.declaration.fields import BAND_INTERVAL, BySide, Field, Interval, N, Unit
from .._shared.notes.reading import without_advice
from .cells import Entry, cells, fields_of, heading, is_shown
from .grid import Footnotes
from .labels import show
from .result import Result

_HEADINGS = {
    "h": "Bandwidth",
    "h_1": "Bandwidth 1",
    "h_2": "Bandwidth 2",
    "h arm": "Bandwidth, arm",
    "h control": "Bandwidth, control",
    "Eff. n": "Rows in window",
    "bin_high": "To",
    "mean_x": "Mean x",
    "mean_y": "Mean y",
    "n": "Rows",
}
_FACTS = (Unit.WIDTH, Unit.COUNT)
_UNPRINTED = (Unit.TEXT, Unit.COVARIANCE)
_STARS = (0.1, 0.05, 0.01)


def printed_notes(result: Result) -> list[str | None]:
    """A paper's reader needs the doubt about an estimate, but not which argument to pass."""
    notes = result.rows["note"]
    estimates = result.rows.get_column("estimate", default=notes)
    pairs = zip(notes, estimates.is_not_null(), strict=True)
    return [without_advice(note) if note and stands else note for note, stands in pairs]


def heading_of(result: Result, entry: Entry) -> str:
    name = heading(result, entry)
    if name in ("h_1", "h_2") and len(axes := result.distinct(f"regressor{name[1:]}")) == 1:
        return f"Bandwidth, {show(axes[0])}"
    return _HEADINGS.get(name, name)


def is_fact(entry: Entry) -> bool:
    """Whether it is a bandwidth or a count of rows, which come after the estimates."""
    return fields_of(entry)[0].unit in _FACTS


@dataclass(frozen=True)
class Statistics:
    columns: list[str] | None
    digits: int | None
    stars: Sequence[float]
    """The p-values under which an estimate gains a star, largest first."""

    @classmethod
    def read(cls, arguments: Mapping[str, Any]) -> "Statistics":
        options, stars = Options(arguments), arguments["stars"]
        if isinstance(stars, bool) or stars is None:
            stars = _STARS if stars else ()
        else:
            stars = sorted({as_number(p, "stars") for p in options.listed("stars", 5)})[::-1]
            if not 0 < stars[-1] <= stars[0] < 1:
                raise NprError("stars must be True, or p-values such as [0.05, 0.01, 0.001].")
        columns = options.listed("columns", 100) if options.given("columns") else None
        digits = options.integer("digits", 0, 15) if options.given("digits") else None
        return cls(columns and list(map(str, columns)), digits, stars)

    def check(self, results: Sequence[Result]) -> None:
        for name in self.columns or ():
            if not any(_called(result, name) for result in results):
                fields = (fields_of(one)[0] for result in results for one in _available(result))
                known = list(dict.fromkeys(field.name for field in fields))
                raise NprError(
                    f"columns has {name!r}, which is no statistic of this result."
                    f"{suggestion(name, known)} It has {listing(known, 30)}."
                )
        if self.stars and not any({"p_value", "conf_low"} & {*one.rows.columns} for one in results):
            raise NprError("stars need a p-value or an interval, and this result has neither.")

    def entries(self, result: Result) -> list[Entry]:
        if self.columns is None:
            return _usual(result)
        return list(dict.fromkeys(one for name in self.columns for one in _called(result, name)))

    def of(self, result: Result, footnotes: Footnotes) -> dict[str, list[str]]:
        """By heading. The estimate carries any stars, and the first column any note's mark."""
        entries = self.entries(result)
        texts = [cells(result, entry, digits=self.digits) for entry in entries]
        names = [fields_of(entry)[0].name for entry in entries]
        if self.stars and texts:
            k = next(
                (names.index(n) for n in ("estimate", "statistic", "p_value") if n in names), 0
            )
            texts[k] = [
                text + "*" * n for text, n in zip(texts[k], self._counts(result), strict=True)
            ]
        if texts and "note" in result.rows:
            marks = map(footnotes.mark, printed_notes(result))
            texts[0] = [
                f"{text} {mark}".rstrip() for text, mark in zip(texts[0], marks, strict=True)
            ]
        return {heading_of(result, entry): own for entry, own in zip(entries, texts, strict=True)}

    def _counts(self, result: Result) -> pl.Series:
        """Without a p-value, an estimate gets one star if its interval excludes zero."""
        if "p_value" in result.rows:
            passed = [pl.col("p_value") < level for level in self.stars]
        else:
            passed = [(pl.col("conf_low") > 0) | (pl.col("conf_high") < 0)]
        return result.rows.select(pl.sum_horizontal(passed).fill_null(0)).to_series()

    def legend(self, results: Sequence[Result]) -> str:
        if not self.stars:
            return ""
        tested = ", ".join(f"{'*' * k} p < {p:g}" for k, p in enumerate(self.stars, 1))
        legends = (
            tested if "p_value" in one.rows else f"* the {one.percent()}interval excludes zero"
            for one in results
        )
        return "; ".join(dict.fromkeys(legends))


def _declared(result: Result) -> list[Entry]:
    kind = result.kind
    return list(dict.fromkeys([*kind.table, N, *kind.details_of_rows]))


def _usual(result: Result) -> list[Entry]:
    has_interval = "conf_low" in result.rows
    in_stub = {field.name for field in result.index if result.varying(field.name)}

    def is_printed(entry: Entry) -> bool:
        first = fields_of(entry)[0]
        is_technical = first.unit is Unit.DEGREES_OF_FREEDOM or (
            first.is_technical and has_interval
        )
        is_in_stub = isinstance(entry, Field) and entry.name in in_stub
        is_in_foot = entry == N and result.kind.chart is ChartKind.BALANCE
        return is_shown(result, entry) and not (is_technical or is_in_stub or is_in_foot)

    def place(entry: Entry) -> tuple[bool, ...]:
        unit, is_last = fields_of(entry)[0].unit, is_fact(entry) and has_interval
        is_aside = unit is Unit.CURVATURE or (isinstance(entry, BySide) and not is_last)
        return heading(result, entry) == "n", is_last, unit is Unit.STAGE, is_aside

    return sorted(filter(is_printed, _declared(result)), key=place)


def _available(result: Result) -> list[Entry]:
    """The declared entries, then every other number of the result."""
    declared = _declared(result)
    listed = {field.name for entry in declared for field in fields_of(entry)}
    others = [
        replace(field, heading=field.heading or field.name)
        for field in result.kind.result
        if field.name not in listed and field.unit not in _UNPRINTED and field not in result.index
    ]
    return [entry for entry in (*declared, *others) if result.has(*fields_of(entry))]


def _called(result: Result, name: str) -> list[Entry]:
    """By a column's name, that without its side or arm, a heading, "interval" or "band"."""

    def names(entry: Entry) -> set[str]:
        own = {heading_of(result, entry), *(field.name for field in fields_of(entry))}
        if isinstance(entry, Interval):
            return own | {"band" if entry == BAND_INTERVAL else "interval"}
        stems = (one.rpartition("_") for one in own if not one.startswith("estimate"))
        return own | {stem for stem, _, end in stems if end in ("left", "treated", "control")}

    entries = _available(result)
    exact = [entry for entry in entries if name in names(entry)]
    return exact or [one for one in entries if name.lower() in map(str.lower, names(one))]
