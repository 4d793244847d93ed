"""The settings of a result and a table for each group, as text and as HTML."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from html import escape

import polars as pl

from .._estimators.common.curves import NARROWED
from .._estimators.common.notes import counted
from .._estimators.declaration.fields import ARM, BySide, Field, Interval, N, Unit
from .result import Result, has_finding, labels_of, settings_of, show

_SETTINGS = {
    "p": "Polynomial order (p)",
    "q": "Order for bias correction (q)",
    "deriv": "Derivative",
    "kernel": "Kernel",
    "bwselect": "Bandwidth method",
    "vce": "Variance estimator",
    "interval": "Interval",
    "covs": "Covariates",
    "weights": "Weights",
    "cluster": "Clusters",
    "propensity": "Propensity",
    "outcome_model": "Outcome model",
    "design": "Design",
    "sided": "Sides",
    "binselect": "Bin method",
}
_CALIBRATED = (
    "Calibration widens it where few rows or clusters carry a point, and for a share or a density "
    "moves it away from the bounds."
)


@dataclass(frozen=True)
class _Block:
    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: list[str]


class Summary:
    """Text under `str()`, and HTML in a notebook."""

    def __init__(self, result: Result, max_groups: int, max_rows: int) -> None:
        self._title = f"{result.kind.title} ({result.kind.name})"
        self._settings = list(_settings(result))
        groups = _groups(result)
        self._blocks = [
            _block(result, title, result.rows[rows], max_rows)
            for title, rows in groups[:max_groups]
        ]
        self._footer = []
        if hidden := [row for _, rows in groups[max_groups:] for row in rows]:
            noted = result.rows["note"].gather(hidden).count() if "note" in result.rows else 0
            self._footer.append(
                f"... and {len(groups) - max_groups:,} more groups, in which {noted:,} rows have "
                "notes. Filter the result, or raise max_groups."
            )
        if footnote := result.kind.footnote:
            is_calibrated = result.setting("interval") == "calibrated"
            self._footer.append(
                f"{footnote} {_CALIBRATED}" if is_calibrated and result.kind.is_robust else footnote
            )

    def __str__(self) -> str:
        width = max((len(name) for name, _ in self._settings), default=0)
        lines = [self._title, "", *(f"{name:<{width}}  {value}" for name, value in self._settings)]
        for block in self._blocks:
            table = [block.headings, *block.rows]
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            head, *body = ("  ".join(map(str.rjust, row, widths)) for row in table)
            rule = "-" * len(head)
            title = [block.title] if block.title else []
            lines += ["", *title, rule, head, rule, *map(str.rstrip, body), rule]
            lines += [textwrap.fill(note, 88, subsequent_indent="    ") for note in block.notes]
        return "\n".join(lines + [f"\n{textwrap.fill(text, 88)}" for text in self._footer])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str, align: str = "right") -> str:
            style = f"text-align:{align};white-space:pre"
            return (
                "<tr>"
                + "".join(f'<{tag} style="{style}">{escape(c)}</{tag}>' for c in cells)
                + "</tr>"
            )

        def small(texts: list[str]) -> str:
            return "".join(f"<p><small>{escape(text)}</small></p>" for text in texts)

        settings = "".join(row(list(pair), "td", "left") for pair in self._settings)
        parts = [f"<p><strong>{escape(self._title)}</strong></p><table>{settings}</table>"]
        for block in self._blocks:
            body = "".join(row(cells, "td") for cells in block.rows)
            parts.append(
                f"<p><strong>{escape(block.title)}</strong></p><table><thead>"
                f"{row(block.headings, 'th')}</thead><tbody>{body}</tbody></table>"
            )
            parts.append(small(block.notes))
        return f'<div class="npr-summary">{"".join(parts)}{small(self._footer)}</div>'


def _settings(result: Result) -> Iterator[tuple[str, str]]:
    for column in ("outcome", "regressor"):
        if names := result.distinct(column):
            yield column.capitalize(), ", ".join(map(show, names))
    methods = [settings_of(method) for method in result.distinct("method")]
    for name in dict.fromkeys(name for method in methods for name in method):
        values = dict.fromkeys(method.get(name, "-") for method in methods)
        yield _SETTINGS.get(name, name), ", ".join(values)


def _groups(result: Result) -> list[tuple[str, list[int]]]:
    keys = dict(result.keys)
    for name in ("outcome", "regressor", "arm", "control"):
        if name in result.rows and (name in ("arm", "control") or len(result.distinct(name)) > 1):
            keys[name] = labels_of(result.rows[name])
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, *labels in zip(range(len(result.rows)), *keys.values(), strict=True):
        groups.setdefault(tuple(labels), []).append(row)
    return [
        (
            ", ".join(f"{show(name)} = {label}" for name, label in zip(keys, labels, strict=True)),
            rows,
        )
        for labels, rows in groups.items()
    ]


def _block(result: Result, title: str, rows: pl.DataFrame, max_rows: int) -> _Block:
    is_of_group = result.has(N) and N not in result.kind.table
    facts = [f"n = {rows['n'][0]:,}"] if is_of_group else []
    if "n_dropped" in rows and rows["n_dropped"][0] is not None:
        facts.append(f"{counted(rows['n_dropped'][0], 'incomplete row')} dropped")
    if any(has_finding(method, NARROWED) for method in rows["method"].unique()):
        facts.append("h narrowed by the check")
    if facts:
        title = f"{title} ({', '.join(facts)})" if title else ", ".join(facts)
    notes = (
        rows["note"].drop_nulls().unique(maintain_order=True).to_list() if "note" in rows else []
    )
    skipped = max(len(rows) - max_rows, 0)
    if skipped:
        rows = pl.concat([rows.head((max_rows + 1) // 2), rows.tail(max_rows // 2)])
    columns = dict(_columns(result, rows))
    if notes:
        columns["Note"] = [
            "" if note is None else f"[{notes.index(note) + 1}]" for note in rows["note"]
        ]
    cells = [list(row) for row in zip(*columns.values(), strict=True)]
    footnotes = [f"[{k}] {show(note)}" for k, note in enumerate(notes[:max_rows], start=1)]
    if len(notes) > max_rows:
        footnotes.append(f"... and {len(notes) - max_rows:,} more notes, in the note column.")
    if skipped:
        cells.insert((max_rows + 1) // 2, ["..."] * len(columns))
        footnotes.append(f"{skipped:,} rows are not shown. Raise max_rows to see them.")
    if any(isinstance(one, BySide) and result.has(*one.fields) for one in result.kind.table):
        footnotes.insert(0, "Where the two sides differ, they are shown as left / right.")
    if (average := result.kind.average) and result.has(*average) and rows[average[0].name].count():
        value, error = _formatted(
            pl.Series(rows.select(f.name for f in average).drop_nulls().row(0))
        )
        footnotes.insert(0, f"{average[0].heading}: {value} (std. error {error}).")
    return _Block(title, list(columns), cells, footnotes)


def _columns(result: Result, rows: pl.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """The heading and the cells of each column that the declaration lists and the rows have."""
    kind = result.kind
    for field in result.index:
        if field != ARM:
            yield field.name, _formatted(rows[field.name])
    for entry in kind.table + kind.details:
        if isinstance(entry, BySide):
            if result.has(*entry.fields):
                pairs = zip(*(_formatted(rows[side.name]) for side in entry.fields), strict=True)
                yield entry.heading, [a if a == b else f"{a} / {b}" for a, b in pairs]
        elif isinstance(entry, Interval):
            if result.has(entry.low, entry.high):
                heading = entry.heading.format(level=result.percent())
                yield heading, _intervals(rows[entry.low.name], rows[entry.high.name])
        elif result.has(entry) and not _only_repeats(entry, result.rows):
            yield entry.heading or entry.name, _cells(entry, rows)


def _only_repeats(field: Field, rows: pl.DataFrame) -> bool:
    other = field.hidden_if_equal_to
    return other is not None and other in rows and rows[field.name].equals(rows[other])


def _cells(field: Field, rows: pl.DataFrame) -> list[str]:
    column = rows[field.name]
    if field.unit is Unit.P_VALUE:
        return ["-" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}" for p in column]
    if field.unit is Unit.DEGREES_OF_FREEDOM:
        pairs = zip(column, rows["estimate"], strict=True)
        return ["-" if estimate is None else f"{df or math.inf:,.1f}" for df, estimate in pairs]
    return _formatted(column)


def _intervals(low: pl.Series, high: pl.Series) -> list[str]:
    ends = _formatted(pl.concat([low, high]))
    width = max(map(len, ends))
    pairs = zip(ends[: len(low)], ends[len(low) :], strict=True)
    return ["-" if a == "-" else f"[{a:>{width}}, {b:>{width}}]" for a, b in pairs]


def _formatted(column: pl.Series) -> list[str]:
    """A column with three decimals, or more if its values are small."""
    values = column.to_list()
    pattern = "," if column.dtype.is_integer() else ""
    if column.dtype.is_float():
        sizes = sorted(abs(v) for v in values if v is not None and math.isfinite(v) and abs(v) > 0)
        typical = sizes[len(sizes) // 2] if sizes else 1
        decimals = max(3, 1 - math.floor(math.log10(typical)))
        pattern = f"z.{decimals}f" if decimals <= 7 and typical < 1e15 else ".3e"

    def text(value: object) -> str:
        if value is None:
            return "-"
        if isinstance(value, datetime):
            return value.isoformat(" ", "seconds")
        return format(value, pattern) if pattern else show(value)

    return [text(value) for value in values]
