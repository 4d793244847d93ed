"""A table as LaTeX that fits the page of a plain article.

A wide table gives way in steps: its headings take two lines, what does not vary within a block of
rows is said once above it, the type gets smaller, and at last some columns follow below.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import NamedTuple

from .grid import Grid, panels, wrap
from .latex_text import latex_of, width_of

_SIZES = {r"\small": 355, r"\footnotesize": 388, r"\scriptsize": 420}
"""The text width in `width_of`'s points: the least of the 10, 11 and 12 point articles'."""
_GAP, _MARGINS = 8, ("left", "right", "post")
_MARKED = re.compile(r"(\**(?: \[\d+\])?)$")
_LONGEST_LABEL = 36
_TITLE_WIDTH = 300
"""What a line holds of a block's title, whose long words leave it ragged."""
_LINES_ON_A_PAGE, _LETTERS_IN_A_LINE = 42, 85


class Block(NamedTuple):
    title: str
    rows: list[list[str]]


@dataclass(frozen=True)
class Layout:
    headings: list[list[str]]
    """The lines of each."""
    blocks: list[Block]
    labels: int

    def lines_of(self, row: Sequence[str]) -> list[list[str]]:
        longest = max(_LONGEST_LABEL // max(self.labels, 1), 20)
        return [wrap(text, longest) if k < self.labels else [text] for k, text in enumerate(row)]

    @property
    def rows(self) -> list[list[list[str]]]:
        """The lines of each cell of each row, the headings first."""
        return [self.headings, *(self.lines_of(row) for one in self.blocks for row in one.rows)]

    @property
    def widths(self) -> list[float]:
        return [
            max(width_of(line) for cell in column for line in cell) + _GAP
            for column in zip(*self.rows, strict=True)
        ]

    @property
    def height(self) -> int:
        titles = sum(1 + math.ceil(width_of(one.title) / _TITLE_WIDTH) for one in self.blocks)
        return titles + sum(max(map(len, row)) for row in self.rows)

    def stacked(self) -> "Layout":
        """With each heading that is wider than its cells broken where that gains most."""
        bare = Layout([[""]] * len(self.headings), self.blocks, self.labels).widths
        headings = [
            lines if width_of(lines[0]) + _GAP <= width else _broken(lines[0])
            for lines, width in zip(self.headings, bare, strict=True)
        ]
        return Layout(headings, self.blocks, self.labels)


def _broken(heading: str) -> list[str]:
    words = heading.split(" ")
    ways = [[" ".join(words[:k]), " ".join(words[k:])] for k in range(1, len(words))]
    best = min(ways, key=lambda lines: max(map(width_of, lines)), default=[heading])
    return best if max(map(len, best)) <= 20 else wrap(heading, 20)


def _in_blocks(grid: Grid) -> Layout:
    """Every label but the last becomes a block's title, and so does each fact that it fixes."""
    outer, rows = max(grid.labels - 1, 0), grid.rows
    runs = [list(run) for _, run in groupby(rows, key=lambda row: row[:outer])]
    facts = [k for k in grid.facts if len(grid.facts) + grid.labels < len(grid.headings)]
    if grid.block:
        runs, facts = _runs_of_statistics(grid), []
    elif len(runs) == len(rows):
        outer, runs, facts = 0, [rows], facts * (len(rows) > 1)
    fixed = [k for k in facts if all(len({row[k] for row in run}) == 1 for run in runs)]
    lifted = [*range(outer), *fixed]
    kept = [k for k in range(len(grid.headings)) if k not in lifted]

    def title(row: Sequence[str]) -> str:
        named = (": ".join(filter(None, (grid.headings[k], row[k]))) for k in lifted if row[k])
        return "; ".join(named)

    blocks = [Block(title(run[0]), [[row[k] for k in kept] for row in run]) for run in runs]
    return Layout([[grid.headings[k]] for k in kept], blocks, grid.labels - outer)


def _runs_of_statistics(grid: Grid) -> list[list[list[str]]]:
    """The blocks of results that stand side by side. Facts that all share come once, at the end."""
    runs = [grid.rows[k : k + grid.block] for k in range(0, len(grid.rows), grid.block)]
    shared = [k for k in grid.facts if k and len({tuple(run[k]) for run in runs}) == 1]
    own = [[row for k, row in enumerate(run) if k not in shared] for run in runs]
    return own + [[runs[0][k] for k in shared]] * bool(shared)


def _fitted(grid: Grid) -> tuple[Layout, str]:
    """The plainest layout that fits, and its size of type."""
    runs = _runs_of_statistics(grid) if grid.block else [grid.rows]
    plain = Layout([[one] for one in grid.headings], [Block("", run) for run in runs], grid.labels)
    compact, (normal, *smaller) = _in_blocks(grid).stacked(), _SIZES
    tried = [(one, normal) for one in (plain, plain.stacked(), compact)]
    for layout, size in tried + [(compact, size) for size in smaller]:
        if sum(layout.widths) - _GAP <= _SIZES[size]:
            return layout, size
    return compact, smaller[0]


def _line(cells: Sequence[str]) -> str:
    # The line break before a row would take its first star or bracket for an option.
    line = " & ".join(cells)
    return "{}" * line.lstrip().startswith(("*", "[", "(")) + line + r" \\"


def _cell(lines: Sequence[str], side: str, *, is_heading: bool = False) -> str:
    text = r"\\{}".join(map(latex_of, lines))
    shape = f"[{'b' if is_heading else 't'}]{{@{{}}{side}@{{}}}}"
    return text if len(lines) == 1 else rf"\begin{{tabular}}{shape}{{}}{text}\end{{tabular}}"


def _numbers(texts: Sequence[str]) -> list[str]:
    """Stars and the marks of notes are raised. In a column of single numbers the digits line up."""
    parts = [_MARKED.split(text, maxsplit=1)[:2] for text in texts]
    widest = max((mark for _, mark in parts), key=len, default="")
    is_lined_up = widest and not any(" " in number for number, _ in parts)
    cells = [(latex_of(number), f"$^{{{mark}}}$" * bool(mark)) for number, mark in parts]
    if not is_lined_up:
        return [number + mark for number, mark in cells]
    return [rf"{number}\rlap{{{mark}}}\phantom{{$^{{{widest}}}$}}" for number, mark in cells]


def _body(layout: Layout, columns: Sequence[int]) -> Iterator[str]:
    _, *rows = layout.rows
    labels = [[_cell(row[k], "l") for row in rows] for k in range(layout.labels)]
    numbers = [_numbers([row[k][0] for row in rows]) for k in columns[layout.labels :]]
    lines = map(_line, zip(*labels, *numbers, strict=True))
    for number, block in enumerate(layout.blocks):
        yield from [r"\addlinespace"] * (number > 0)
        if title := latex_of(block.title):
            # Without a width of its own, the title does not stretch the last column.
            text = rf"\parbox[t]{{\linewidth}}{{\raggedright\itshape {title}\strut}}"
            yield rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\rlap{{{text}}}}} \\*"
        yield from islice(lines, len(block.rows))


def latex_table(grid: Grid, label: str | None) -> str:
    """A `table` float, or a `longtable` if that would not fit on a page."""
    layout, size = _fitted(grid)
    parts = panels(layout.widths, layout.labels, _SIZES[size] + _GAP)
    prose = sum(len(text) // _LETTERS_IN_A_LINE + 1 for text in (grid.title, *grid.notes))
    is_long = layout.height * len(parts) + prose > _LINES_ON_A_PAGE
    caption = rf"\caption{{{latex_of(grid.title)}}}" * bool(grid.title or label)
    caption += rf"\label{{{label}}}" * bool(label)

    lines = [rf"% Needs \usepackage{{booktabs{',longtable' * is_long}}}"]
    if is_long:
        lines += [r"\begingroup", *(rf"\setlength{{\LT{end}}}{{0pt}}" for end in _MARGINS)]
    else:
        lines += [r"\begin{table}[htbp]", *[caption + r"\smallskip"] * bool(caption)]
    lines.append(size + r"\setlength{\tabcolsep}{3pt}")
    for number, columns in enumerate(parts):
        sides = "".join("l" if k < layout.labels else "r" for k in columns)
        shape = rf"{{@{{\extracolsep{{\fill}}}}{sides}@{{}}}}"
        pairs = zip(columns, sides, strict=True)
        headings = _line([_cell(layout.headings[k], side, is_heading=True) for k, side in pairs])
        head, body = [r"\toprule", headings, r"\midrule"], _body(layout, columns)
        if is_long:
            first = [caption + r" \\", *head, r"\endfirsthead"] if caption and not number else []
            lines += [rf"\begin{{longtable}}{shape}", *first, *head, r"\endhead"]
            lines += [r"\bottomrule", r"\endfoot", *body, r"\end{longtable}"]
            # A longtable takes a number even without a caption.
            lines += [r"\addtocounter{table}{-1}"] * (not first)
        else:
            lines += [rf"\begin{{tabular*}}{{\linewidth}}{shape}", *head, *body]
            lines += [r"\bottomrule", r"\end{tabular*}"]
        lines.append(r"\par\smallskip")
    lines.append(r"\footnotesize\raggedright")
    quoted = (re.sub(r"(?<!\w)'(\S[^']*)'", r"`\1'", latex_of(note)) for note in grid.notes)
    lines += [rf"{note}\par" for note in quoted]
    return "\n".join([*lines, r"\endgroup\bigskip" if is_long else r"\end{table}"]) + "\n"
