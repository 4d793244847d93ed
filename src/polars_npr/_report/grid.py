"""Rows of text under headings, laid out for a terminal or for a notebook."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest

from .labels import show

LINE = 100
_PROSE, _LONGEST = 88, 32


@dataclass(frozen=True)
class Grid:
    headings: list[str]
    rows: list[list[str]]
    notes: list[str]
    labels: int = 0
    """The first so many columns name the rows, and are set to the left."""
    title: str = ""
    indices: int = 0
    """So many more name the rows too, but are numbers."""
    facts: Sequence[int] = ()
    """The places of bandwidths and counts, which need saying only once if they do not vary."""
    block: int = 0
    """If not 0, the statistics run down blocks of so many rows. Each block's first row names it."""

    @property
    def widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(self.headings, *self.rows, strict=True)]

    @property
    def is_wide(self) -> bool:
        return sum(self.widths) + 2 * len(self.widths) - 2 > LINE

    def padded(self, table: Sequence[Sequence[str]]) -> list[list[str]]:
        """Some lines of cells, with each column at one width."""
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        sides = [str.ljust if k < self.labels else str.rjust for k in range(len(widths))]
        return [[sides[k](cell, widths[k]) for k, cell in enumerate(row)] for row in table]

    def text(self, *, stacks_headings: bool = False) -> str:
        """Within `LINE` letters: long labels wrap, and columns that do not fit follow below."""
        stub = self.labels + self.indices
        longest = min(_LONGEST, 50 // max(self.labels, 1)) if self.is_wide else LINE

        def lines_of(row: Sequence[str], letters: Sequence[int]) -> list[tuple[str, ...]]:
            return list(zip_longest(*map(wrap, row, letters), fillvalue=""))

        of_cells = [longest if k < self.labels else LINE for k in range(len(self.headings))]
        of_headings = [longest] * len(self.headings)
        if stacks_headings and self.is_wide:
            every = zip(self.headings, *self.rows, strict=True)
            of_headings = [
                min(longest, max(1, *map(len, (*top.split(), *rest)))) for top, *rest in every
            ]
        head = lines_of(self.headings, of_headings)
        table = self.padded([*head, *(one for row in self.rows for one in lines_of(row, of_cells))])
        lines = wrap(self.title, LINE) if self.title else []
        for k, columns in enumerate(panels([len(cell) + 2 for cell in table[0]], stub, LINE + 2)):
            texts = ["  ".join(row[column] for column in columns) for row in table]
            rule = "-" * len(texts[0])
            lines += [""] * (k > 0) + [rule, *texts[: len(head)], rule, *texts[len(head) :], rule]
        return "\n".join([*map(str.rstrip, lines), *map(paragraph, self.notes)])

    def html(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            sides = ["left" if k < self.labels else "right" for k in range(len(cells))]
            cell = f'<{tag} style="text-align:{{}};white-space:pre">{{}}</{tag}>'
            return f"<tr>{''.join(map(cell.format, sides, map(escape, cells)))}</tr>"

        title = f"<p><strong>{escape(self.title)}</strong></p>" if self.title else ""
        head = f"<thead>{line(self.headings, 'th')}</thead>" if any(self.headings) else ""
        body = "".join(line(row, "td") for row in self.rows)
        return f"{title}<table>{head}<tbody>{body}</tbody></table>{small_print(self.notes)}"


def wrap(text: str, letters: int) -> list[str]:
    return [text] if len(text) <= letters else textwrap.wrap(text, letters) or [""]


def paragraph(text: str) -> str:
    indent = "    " * text.startswith("[")
    return textwrap.fill(text, _PROSE, subsequent_indent=indent, break_on_hyphens=False)


def panels(widths: Sequence[float], stub: int, most: float) -> list[list[int]]:
    """The columns of each panel, no wider than `most`. All begin with the `stub` first ones."""
    found = [list(range(stub))]
    for k in range(stub, len(widths)):
        if len(found[-1]) > stub and sum(widths[j] for j in (*found[-1], k)) > most:
            found.append(list(range(stub)))
        found[-1].append(k)
    return found


def small_print(texts: Sequence[str]) -> str:
    return "".join(f"<p><small>{escape(text)}</small></p>" for text in texts)


class Footnotes:
    """Each distinct note gets a number when it is first marked."""

    def __init__(self, *, is_marked: bool = True) -> None:
        self._numbers: dict[str, int] = {}
        self._is_marked = is_marked

    def mark(self, note: str | None) -> str:
        if note is None:
            return ""
        return f"[{self._numbers.setdefault(note, len(self._numbers) + 1)}]" * self._is_marked

    def texts(self, most: int | None = None) -> list[str]:
        texts = [f"{self.mark(note) or 'Note:'} {show(note)}" for note in self._numbers]
        if most is None or len(texts) <= most:
            return texts
        return [*texts[:most], f"... and {len(texts) - most:,} more notes, in the note column."]
