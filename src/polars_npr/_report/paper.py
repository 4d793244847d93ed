"""Lay results out as the table that a journal prints."""

from collections.abc import Iterable, Sequence

import polars as pl

from .._estimators.declaration.calls import JUMP
from .._estimators.declaration.fields import BySide, Field, N, Unit
from .average import average_caveat, average_sentences
from .cells import (
    GAP,
    TWO_SIDES,
    Entry,
    cells,
    fields_of,
    has_two_sides,
    heading,
    is_shown,
)
from .grid import Footnotes, Grid
from .labels import joined, show
from .overlay import overlay
from .result import Result, mixed_kinds, names_of
from .settings import in_words, name_of

_HEADINGS = {
    "h": "Bandwidth",
    "h arm": "Bandwidth, arm",
    "h control": "Bandwidth, control",
    "Eff. n": "Rows in window",
    "bin_high": "To",
    "mean_x": "Mean x",
    "mean_y": "Mean y",
    "n": "Rows",
}
_LAST = (Unit.WIDTH, Unit.COUNT)
"""Bandwidths and rows come after the estimates."""
_UNSAID = {("deriv", "0"), ("design", "sharp"), ("sided", "2"), ("M", "manual")}


def paper_grid(results: Sequence[Result], labels: Sequence[object] | None) -> Grid:
    """One result has its outcomes and groups down the rows. Several stand side by side."""
    kinds = {result.kind.name for result in results}
    if len(kinds) > 1 and not all(
        r.kind.quantity is JUMP and not r.kind.chart.runs_along for r in results
    ):
        raise mixed_kinds(kinds, "table()")
    if len(results) == 1 and labels is None:
        return _down_the_rows(results[0])
    names = (
        [f"({k + 1})" for k in range(len(results))] if labels is None else names_of(results, labels)
    )
    return _side_by_side(results, names)


def _down_the_rows(result: Result) -> Grid:
    stub, footnotes = _stub(result), Footnotes()
    columns = [(name, labels.to_list()) for name, labels in stub.items()]
    columns += _statistics(result, footnotes).items()
    names = joined(stub, len(result.rows)).to_list()
    notes = (
        _foot([result], list(zip(names, result.rows["method"], strict=True))) + footnotes.texts()
    )
    rows = [list(row) for row in zip(*(texts for _, texts in columns), strict=True)]
    return Grid([name for name, _ in columns], rows, notes, labels=len(stub))


def _side_by_side(results: Sequence[Result], names: Sequence[str]) -> Grid:
    footnotes, stacked = Footnotes(), overlay(results, names)
    statistics, stub = [_statistics(result, footnotes) for result in results], _stub(stacked)
    labels = joined(stub, len(stacked.rows), " = " if len(stub) > 1 else None)
    places = [
        {label: row for row, label in enumerate(labels.filter(stacked.keys[""] == name))}
        for name in names
    ]
    blocks, rows = dict.fromkeys(label for place in places for label in place), []
    has_blocks, headings = list(blocks) != [""], _merged([list(own) for own in statistics])
    for block in blocks:
        for k, name in enumerate(headings):
            texts = [
                own[name][place[block]] if name in own and block in place else ""
                for own, place in zip(statistics, places, strict=True)
            ]
            rows.append([*(["" if k else block or "all rows"] * has_blocks), name, *texts])
    methods = [
        (name, method)
        for name, result in zip(names, results, strict=True)
        for method in result.distinct("method")
    ]
    notes = _foot(results, methods, names) + footnotes.texts()
    if any("" in row[1 + has_blocks :] for row in rows):
        notes.append("A cell is blank where that result has no such row or statistic.")
    corner = [next(iter(stub)) if len(stub) == 1 else ""] * has_blocks
    return Grid([*corner, "", *names], rows, notes, labels=1 + has_blocks)


def _merged(lists: Sequence[list[str]]) -> list[str]:
    """Every name once. A new one goes after the name that it follows in its own list."""
    merged: list[str] = []
    for names in lists:
        position = 0
        for name in names:
            if name not in merged:
                merged.insert(position, name)
            position = merged.index(name) + 1
    return merged


def _stub(result: Result) -> dict[str, pl.Series]:
    """The columns that name the rows."""
    stub = {show(name): labels for name, labels in (result.keys | result.tags).items() if name}
    stub |= {name.capitalize(): one for name, one in result.varying("outcome", "regressor").items()}
    for field in result.index:
        is_along = result.kind.chart.runs_along and field == result.index[-1]
        if is_along or result.varying(field.name):
            texts = pl.Series(cells(result, field), dtype=pl.String).replace(GAP, "")
            stub[_name_of_index(result, field, taken=stub)] = texts
    return stub


def _name_of_index(result: Result, field: Field, taken: Iterable[str]) -> str:
    regressors = result.distinct("regressor")
    if (
        field.unit is Unit.POINT
        and field.name == "eval"
        and len(regressors) == 1
        and regressors[0] not in taken
    ):
        return show(regressors[0])
    return {"eval": "At", "h": "Bandwidth", "h_left": "Half-width", "bin_low": "From"}.get(
        field.name, field.name[0].upper() + field.name[1:]
    )


def _statistics(result: Result, footnotes: Footnotes) -> dict[str, list[str]]:
    """By heading. The first carries the mark of the row's note."""
    entries: list[Entry] = [*result.kind.table, *([] if N in result.kind.table else [N])]
    entries += [
        field for field in result.kind.details_of_rows if field.unit is not Unit.DEGREES_OF_FREEDOM
    ]
    has_interval, named = (
        "conf_low" in result.rows,
        {field.name for field in result.index if result.varying(field.name)},
    )

    def is_printed(entry: Entry) -> bool:
        first = fields_of(entry)[0]
        is_in_stub = isinstance(entry, Field) and entry.name in named
        return (
            is_shown(result, entry) and not (first.is_technical and has_interval) and not is_in_stub
        )

    def place(entry: Entry) -> tuple[bool, ...]:
        first = fields_of(entry)[0]
        is_last = first.unit in _LAST and has_interval
        return (
            heading(result, entry) == "n",
            is_last,
            first.unit in (Unit.CURVATURE, Unit.STAGE)
            or (isinstance(entry, BySide) and not is_last),
        )

    columns = {}
    for entry in sorted(filter(is_printed, entries), key=place):
        name = heading(result, entry)
        columns[_HEADINGS.get(name, name)] = cells(result, entry)
    if columns and "note" in result.rows:
        first = next(iter(columns))
        marks = map(footnotes.mark, result.rows["note"])
        columns[first] = [
            f"{text} {mark}".rstrip() for text, mark in zip(columns[first], marks, strict=True)
        ]
    return columns


def _foot(
    results: Sequence[Result], methods: Sequence[tuple[str, str]], names: Sequence[str] = ("",)
) -> list[str]:
    """What was estimated and how. `methods` has that of each named row or column."""
    facts: dict[str, list[tuple[str, str]]] = {}
    for name, result in zip(names, results, strict=True):
        facts.setdefault("Method", []).append((name, result.kind.title.lower()))
        for column in ("outcome", "regressor", "arm", "control", "cutoff"):
            if len(values := result.distinct(column)) == 1:
                facts.setdefault(column.capitalize(), []).append((name, show(values[0])))
    settings = [(name, in_words(method)) for name, method in methods]
    for setting in dict.fromkeys(setting for _, own in settings for setting in own):
        values = [(name, own.get(setting, "none")) for name, own in settings]
        if not {(setting, value) for _, value in values if value != "none"} <= _UNSAID:
            facts[name_of(setting)] = values
    columns = [name_of(role) for role in ("covs", "cluster", "weights")]
    notes = [
        " ".join(_sentence(name, values) for name, values in facts.items() if name not in columns)
    ]
    notes += [_sentence(name, facts[name]) for name in columns if name in facts]
    for name, result in zip(names, results, strict=True):
        notes += _average(result, name)
    notes += dict.fromkeys(caveat for result in results for caveat in average_caveat(result))
    if any(has_two_sides(result, result.kind.table) for result in results):
        notes.append(TWO_SIDES)
    if any(result.kind.is_robust and "conf_low" in result.rows for result in results):
        notes.append(
            "Robust intervals are centred on the bias-corrected estimate, which is not shown."
        )
    return notes + list(
        dict.fromkeys(r.kind.footnote for r in results if r.kind.footnote and not r.kind.is_robust)
    )


def _sentence(name: str, values: Sequence[tuple[str, str]]) -> str:
    """Such as "Clusters: state in (2), (3)."."""
    places: dict[str, dict[str, None]] = {}
    for place, value in values:
        places.setdefault(value, {})[place] = None
    if len(places) == 1:
        return f"{name}: {next(iter(places))}."
    parts = (f"{value} in {', '.join(where)}" for value, where in places.items() if value != "none")
    return f"{name}: {'; '.join(parts)}."


def _average(result: Result, name: str) -> list[str]:
    labelled = {"": pl.repeat(name, len(result.rows), eager=True)} if name else {}
    keys = labelled | result.keys | result.varying("outcome", "arm")
    return average_sentences(result, joined(keys, len(result.rows)))
