"""Rows of text under headings, laid out for a terminal or for a notebook."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from .labels import show


@dataclass(frozen=True)
class Grid:
    headings: list[str]
    rows: list[list[str]]
    notes: list[str]
    labels: int = 0
    """The first so many columns name the rows, and are set to the left."""
    title: str = ""

    def padded(self) -> list[list[str]]:
        """The headings and then the rows, with each column at one width."""
        table = [self.headings, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return [
            [
                (cell.ljust if k < self.labels else cell.rjust)(widths[k])
                for k, cell in enumerate(row)
            ]
            for row in table
        ]

    def text(self) -> str:
        head, *body = ("  ".join(row) for row in self.padded())
        rule, title = "-" * len(head), [self.title] if self.title else []
        notes = [textwrap.fill(note, 88, subsequent_indent="    ") for note in self.notes]
        return "\n".join([*title, rule, head.rstrip(), rule, *map(str.rstrip, body), rule, *notes])

    def html(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            sides = ("left" if k < self.labels else "right" for k in range(len(cells)))
            return "<tr>{}</tr>".format(
                "".join(
                    f'<{tag} style="text-align:{side};white-space:pre">{escape(cell)}</{tag}>'
                    for cell, side in zip(cells, sides, strict=True)
                )
            )

        title = f"<p><strong>{escape(self.title)}</strong></p>" if self.title else ""
        head = f"<thead>{line(self.headings, 'th')}</thead>" if any(self.headings) else ""
        body = "".join(line(row, "td") for row in self.rows)
        return f"{title}<table>{head}<tbody>{body}</tbody></table>{small_print(self.notes)}"


def small_print(texts: Sequence[str]) -> str:
    return "".join(f"<p><small>{escape(text)}</small></p>" for text in texts)


class Footnotes:
    """Each distinct note gets a number when it is first marked."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def mark(self, note: str | None) -> str:
        return "" if note is None else f"[{self._numbers.setdefault(note, len(self._numbers) + 1)}]"

    def texts(self, most: int | None = None) -> list[str]:
        texts = [f"[{number}] {show(note)}" for note, number in self._numbers.items()]
        if most is None or len(texts) <= most:
            return texts
        return [*texts[:most], f"... and {len(texts) - most:,} more notes, in the note column."]
