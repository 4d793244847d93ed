"""The settings of a result and its tables, as text and as HTML."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from .._engine.base.arrays import Index
from .._shared.contract import Call, Finding, counted
from .._shared.declaration.calls import ChartKind
from .._shared.declaration.fields import ARM, CUTOFF, Field, N
from .average import average_caveat, average_sentences
from .cells import GAP, TWO_SIDES, Entry, cells, fields_of, has_two_sides, heading, is_shown
from .grid import LINE, Footnotes, Grid, paragraph, small_print, wrap
from .labels import joined, labels_of, show
from .result import Result
from .settings import in_words, name_of
from .statistics import is_fact
from .wording import hypotheses, own_means, sentence

_GROUPS, _ROWS, _POINTS = 10, 40, 12
"""What is shown unless the caller says otherwise: tables, rows of one, and points of a curve."""
_CALIBRATED = (
    "Calibration widens it where few rows or clusters carry the estimate, and may make one side "
    "longer, as for a share or a skewed outcome."
)


class Summary:
    """Text under `str()`, and HTML in a notebook."""

    def __init__(self, result: Result, max_groups: int | None, max_rows: int | None) -> None:
        title, names = f"{result.kind.title} ({result.kind.name})", _group_names(result)
        self._settings = Grid(["", ""], [list(pair) for pair in _settings(result)], [], 2, title)
        self._footer, titles = [], joined(names, len(result.rows), " = ")
        groups = titles.unique(maintain_order=True)
        if len(groups) == len(titles) and not result.kind.chart.runs_along:
            most = min(filter(None, (max_groups, max_rows)), default=_ROWS)
            self._grids = [_one_row_each(result, names, most)]
        else:
            shown = groups.head(max_groups or _GROUPS)
            self._grids = [_block(result.where(titles == one), one, max_rows) for one in shown]
            if len(shown) < len(groups):
                hidden = result.where(~titles.is_in(shown.to_list())).rows
                self._footer.append(
                    f"... and {len(groups) - len(shown):,} more groups, in which "
                    f"{hidden['note'].count() if 'note' in hidden else 0:,} rows have "
                    "notes. Filter the result, or raise max_groups."
                )
        self._footer += filter(
            None, [*average_caveat(result), sentence(hypotheses([result]), own_means([result]))]
        )
        if footnote := result.kind.footnote:
            is_calibrated = result.setting("interval") == "calibrated"
            self._footer.append(
                f"{footnote} {_CALIBRATED}" if is_calibrated and result.kind.is_robust else footnote
            )

    def __str__(self) -> str:
        indent = self._settings.widths[0] + 2
        settings = "\n".join(
            name.ljust(indent) + f"\n{' ' * indent}".join(wrap(value, LINE - indent))
            for name, value in self._settings.rows
        )
        footer = map(paragraph, self._footer)
        return "\n\n".join(
            [self._settings.title, settings, *(grid.text() for grid in self._grids), *footer]
        )

    __repr__ = __str__

    def _repr_html_(self) -> str:
        tables = "".join(grid.html() for grid in (self._settings, *self._grids))
        return f'<div class="npr-summary">{tables}{small_print(self._footer)}</div>'


def _settings(result: Result) -> Iterator[tuple[str, str]]:
    for column in ("outcome", "regressor", "regressor_1", "regressor_2"):
        is_treatment = column == "regressor" and result.kind.chart is ChartKind.BALANCE
        if (names := result.distinct(column)) and not is_treatment:
            yield name_of(column), ", ".join(map(show, names))
    if len(result.distinct("cutoff")) == 1:
        yield "Cutoff", next(text for text in cells(result, CUTOFF) if text != GAP)
    methods = [in_words(method) for method in result.distinct("method")]
    for name in dict.fromkeys(name for method in methods for name in method):
        values = dict.fromkeys(method.get(name, "none") for method in methods)
        yield name_of(name), "; ".join(values)


def _group_names(result: Result) -> dict[str, pl.Series]:
    arms = {
        name: labels_of(result.rows[name])
        for name in ("arm", "control", "quantile")
        if name in result.rows
    }
    cutoffs = result.varying("cutoff")
    return result.keys | result.tags | result.varying("outcome", "regressor") | arms | cutoffs


def _one_row_each(result: Result, names: dict[str, pl.Series], most: int) -> Grid:
    """One table for all the groups."""
    outcomes = result.varying("outcome", "regressor")
    groups = {name: labels for name, labels in names.items() if name not in outcomes}
    columns = {"Group": joined(groups, len(result.rows), " = ").to_list()} if groups else {}
    columns |= {name.capitalize(): labels.to_list() for name, labels in outcomes.items()}
    entries = [N, *result.kind.table] if N not in result.kind.table else list(result.kind.table)
    grid = _grid(result, columns, entries, np.arange(min(most, len(result.rows))))
    if "n_dropped" in result.rows:
        grid.notes.insert(0, f"{_dropped(result.rows['n_dropped'].to_list())}.")
    return grid


def _dropped(counts: Sequence[int]) -> str:
    if len(set(counts)) == 1:
        return f"{counted(counts[0], 'incomplete row')} dropped"
    return f"From {min(counts):,} to {max(counts):,} incomplete rows dropped in each fit"


def _block(result: Result, title: str, max_rows: int | None) -> Grid:
    """The table of one group. A long curve shows evenly spaced points."""
    rows, runs_along = result.rows, result.kind.chart.runs_along
    facts = [f"n = {rows['n'][0]:,}"] if result.has(N) and N not in result.kind.table else []
    if "n_dropped" in rows and rows["n_dropped"][0] is not None:
        facts.append(_dropped([rows["n_dropped"][0]]))
    if any(Finding.NARROWED in Call.read(method).findings for method in rows["method"].unique()):
        facts.append("h narrowed by the check")
    if facts:
        title = f"{title} ({', '.join(facts)})" if title else ", ".join(facts)
    is_curve = result.kind.chart in (ChartKind.CURVE, ChartKind.SWEEP, ChartKind.SURFACE)
    count = min(max_rows or (_POINTS if is_curve else _ROWS), len(rows))
    shown = (
        np.linspace(0, len(rows) - 1, count).round().astype(int) if runs_along else np.arange(count)
    )
    grid = _grid(result, {}, result.kind.table, shown)
    grid.notes[:0] = average_sentences(result, pl.repeat("", len(rows), eager=True))
    return replace(grid, title=title)


def _says_something(result: Result, field: Field) -> bool:
    """Whether a column of the index is worth printing. A cutoff is a setting, or names a group."""
    return field.name != CUTOFF.name and bool(
        result.distinct(field.name) or result.kind.chart.runs_along
    )


def _grid(
    result: Result, labels: dict[str, list[str]], entries: Sequence[Entry], shown: Index
) -> Grid:
    """The `shown` rows under their labels, their index, the `entries` and any details."""
    entries = [
        entry for entry in (*entries, *result.kind.details_of_rows) if is_shown(result, entry)
    ]
    listed = {field.name for entry in entries for field in fields_of(entry)}
    index = [
        f
        for f in result.index
        if f.name not in (ARM.name, "quantile")
        and f.name not in listed
        and _says_something(result, f)
    ]
    footnotes, size, marks = Footnotes(), len(result.rows), {}
    if "note" in result.rows and result.rows["note"].count():
        notes = result.rows["note"].to_list()
        for row in shown:
            footnotes.mark(notes[row])
        marks = {"Note": [footnotes.mark(note) for note in notes]}
    texts = footnotes.texts(most=len(shown))
    if len(shown) < size:
        texts.append(
            f"{size - len(shown):,} of {size:,} rows are not shown. Raise max_rows to see them."
        )
    if has_two_sides(result, entries):
        texts.insert(0, TWO_SIDES)

    def laid_out(first: Sequence[Entry], then: Sequence[Entry]) -> Grid:
        before, after = (
            {heading(result, entry): cells(result, entry, aligned=True) for entry in some}
            for some in (first, then)
        )
        stub = labels | {field.name: cells(result, field) for field in index}
        columns = stub | before | marks | after
        rows = [[column[row] for column in columns.values()] for row in shown]
        return Grid(list(columns), rows, texts, len(labels), indices=len(index))

    if not (grid := laid_out(entries, [])).is_wide:
        return grid
    # The columns that do not fit follow below, so the findings go first.
    aside = [one for one in entries if is_fact(one) or fields_of(one)[0].is_technical]
    return laid_out([entry for entry in entries if entry not in aside], aside)
