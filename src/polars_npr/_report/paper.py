"""Lay results out as the table that a journal prints."""

from collections.abc import Sequence
from typing import TypeAlias

import polars as pl

from .._shared.declaration.fields import Field, Unit
from .average import average_sentences
from .cells import GAP, cells, fields_of, has_two_sides
from .grid import Footnotes, Grid
from .labels import joined, show
from .overlay import check_comparable, named, overlay
from .result import Result
from .statistics import Statistics, heading_of, is_fact
from .wording import Fit, hypotheses, own_means, sentence, what_and_how

Stub: TypeAlias = list[tuple[str, pl.Series]]
"""The columns that name the rows. A key may have the heading of another column."""

_INDEX_HEADINGS = {
    "eval": "At",
    "h": "Bandwidth",
    "h_left": "Half-width",
    "bin_low": "From",
    "bwselect": "Selector",
}


def paper_grid(
    results: Sequence[Result], labels: Sequence[object] | None, statistics: Statistics
) -> Grid:
    """One result has its outcomes and groups down the rows. Several stand side by side."""
    check_comparable(results, "table()", mixes_jumps=True)
    statistics.check(results)
    if len(results) == 1 and labels is None:
        return _down_the_rows(results[0], statistics)
    results, names = named(results, labels)
    return _side_by_side(results, names or [f"({k + 1})" for k in range(len(results))], statistics)


def _down_the_rows(result: Result, statistics: Statistics) -> Grid:
    stub, footnotes = _stub(result), _footnotes([result])
    columns = [(name, labels.to_list()) for name, labels in stub]
    columns += statistics.of(result, footnotes).items()
    places = zip(joined(result.keys, len(result.rows)), result.rows["method"], strict=True)
    fits = [Fit(place, result, method) for place, method in dict.fromkeys(places)]
    notes = _foot({"": result}, fits, statistics) + footnotes.texts()
    rows = [list(row) for row in zip(*(texts for _, texts in columns), strict=True)]
    facts = [k for k, one in enumerate(statistics.entries(result), len(stub)) if is_fact(one)]
    return Grid([name for name, _ in columns], rows, notes, labels=len(stub), facts=facts)


def _side_by_side(results: Sequence[Result], names: Sequence[str], statistics: Statistics) -> Grid:
    footnotes, stacked = _footnotes(results), overlay(results, names)
    columns, stub = [statistics.of(result, footnotes) for result in results], _stub(stacked)
    parts = (f"{name} = " + labels if len(stub) > 1 else labels for name, labels in stub)
    labels = joined({str(k): part for k, part in enumerate(parts)}, len(stacked.rows))
    places = [
        {label: row for row, label in enumerate(labels.filter(stacked.keys[""] == name))}
        for name in names
    ]
    blocks, rows = dict.fromkeys(label for place in places for label in place), []
    has_blocks, headings = list(blocks) != [""], _merged([list(own) for own in columns])
    for title in blocks:
        for k, name in enumerate(headings):
            texts = [
                own[name][place[title]] if name in own and title in place else ""
                for own, place in zip(columns, places, strict=True)
            ]
            rows.append([*(["" if k else title or "all rows"] * has_blocks), name, *texts])
    by_name = dict(zip(names, results, strict=True))
    fits = [
        Fit(name, one, method) for name, one in by_name.items() for method in one.distinct("method")
    ]
    notes = _foot(by_name, fits, statistics) + footnotes.texts()
    corner = [stub[0][0] if len(stub) == 1 else ""] * has_blocks
    of_facts = {
        heading_of(r, one) for r in results for one in statistics.entries(r) if is_fact(one)
    }
    facts = [k for k, name in enumerate(headings) if name in of_facts and has_blocks]
    block = len(headings) * has_blocks
    return Grid([*corner, "", *names], rows, notes, 1 + has_blocks, facts=facts, block=block)


def _footnotes(results: Sequence[Result]) -> Footnotes:
    """A note that every row has needs no mark."""
    notes = {n for one in results for n in one.rows.get_column("note", default=[None])}
    return Footnotes(is_marked=len(notes) > 1)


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


def _stub(result: Result) -> Stub:
    stub = [(show(name), labels) for name, labels in (result.keys | result.tags).items() if name]
    stub += [(n.capitalize(), one) for n, one in result.varying("outcome", "regressor").items()]
    for field in result.index:
        is_along = result.kind.chart.runs_along and field == result.index[-1]
        is_named = field.name in ("covariate", "quantile", "eval_1") or (
            field.name == "category" and result.distinct(field.name)
        )
        if is_along or is_named or result.varying(field.name):
            texts = pl.Series(cells(result, field), dtype=pl.String).replace(GAP, "")
            stub.append((_name_of_index(result, field, [name for name, _ in stub]), texts))
    return stub


def _name_of_index(result: Result, field: Field, taken: Sequence[str]) -> str:
    regressors = result.distinct(field.name.replace("eval", "regressor"))
    is_along_x = field.unit is Unit.POINT and field.name.startswith("eval")
    if is_along_x and len(regressors) == 1 and regressors[0] not in taken:
        return show(regressors[0])
    return _INDEX_HEADINGS.get(field.name, field.name[0].upper() + field.name[1:])


def _foot(results: dict[str, Result], fits: Sequence[Fit], statistics: Statistics) -> list[str]:
    """What was estimated, how, and how to read the cells. Then any average effects."""
    every = list(results.values())
    entries = [(result, statistics.entries(result)) for result in every]
    shown = {fields_of(entry)[0].name for _, own in entries for entry in own}
    shows_inference = bool(statistics.stars) or any(
        name.startswith(("conf", "band", "p_value", "std_error")) for name in shown
    )
    caveats = [r.kind.footnote for r in every if not r.kind.is_robust and shows_inference]
    is_outside = ~pl.col("estimate").is_between(pl.col("conf_low"), pl.col("conf_high"))
    is_off_centre = {"estimate", "conf_low"} <= shown and any(
        result.rows.select(is_outside.any()).item() for result in every if result.kind.is_robust
    )
    clauses = [
        *dict.fromkeys(text[:1].lower() + text[1:-1] for text in caveats),
        hypotheses(every),
        own_means(every),
        "pairs are for the left / right side" * any(has_two_sides(*pair) for pair in entries),
        "intervals are centred on bias-corrected estimates" * is_off_centre,
        statistics.legend(every),
    ]
    sentences = [*what_and_how(fits, shows_inference=shows_inference), sentence(*clauses)]
    foot = [" ".join(filter(None, sentences))]
    for name, result in results.items():
        labelled = {"": pl.repeat(name, len(result.rows), eager=True)} if name else {}
        whose = joined(labelled | result.keys | result.varying("outcome", "arm"), len(result.rows))
        foot += average_sentences(result, whose, statistics.digits)
    return foot
