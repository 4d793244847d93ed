"""A table for a paper, in each format."""

import html
import re
from dataclasses import replace
from typing import TYPE_CHECKING

import polars as pl

from .._errors import NprError

if TYPE_CHECKING:
    from great_tables import GT

from .cells import INFINITY
from .grid import Grid


class Table:
    """A table for a paper. It prints as text, and shows itself in a notebook."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def __str__(self) -> str:
        return self._grid.text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self._grid.html()

    def to_polars(self) -> pl.DataFrame:
        """The cells as a frame of text, without the foot. Headings that clash get a number."""
        names: list[str] = []
        for k, heading in enumerate(self._grid.headings):
            name = heading or ("Statistic" if k == self._grid.labels - 1 else "Group")
            names.append(f"{name} ({k + 1})" if name in names else name)
        return pl.DataFrame(self._grid.rows, dict.fromkeys(names, pl.String), orient="row")

    def to_markdown(self) -> str:
        """A pipe table, followed by its foot."""
        grid = self._grid
        head, *body = replace(
            grid,
            headings=list(map(_markdown, grid.headings)),
            rows=[list(map(_markdown, row)) for row in grid.rows],
        ).padded()
        rule = [":" + "-" * max(len(cell) - 1, 2) for cell in head]
        rule = [line if k < grid.labels else line[::-1] for k, line in enumerate(rule)]
        table = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))
        return "\n\n".join([table, *map(_markdown, grid.notes)]) + "\n"

    def to_gt(self) -> "GT":
        """A Great Tables object, for styling. Its columns are `column_1`, `column_2` and so on."""
        try:
            import great_tables
        except ImportError as error:
            raise NprError(
                "to_gt(), to_latex() and to_html() need the tables extra (great-tables): "
                "pip install 'polars-npr[tables]'. to_markdown() and to_polars() work without it."
            ) from error
        frame, grid = self.to_polars(), self._grid
        # Great Tables takes a heading as HTML, and reads double braces in it as units.
        headings = (html.escape(heading).replace("{", "&#123;") for heading in grid.headings)
        frame.columns = [f"column_{k + 1}" for k in range(frame.width)]
        table = (
            great_tables.GT(frame)
            .cols_label(dict(zip(frame.columns, map(great_tables.html, headings), strict=True)))
            .cols_align("left", frame.columns[: grid.labels])
            .cols_align("right", frame.columns[grid.labels :])
        )
        for note in grid.notes:
            table = table.tab_source_note(note)
        return table

    def to_html(self) -> str:
        """An HTML fragment with its own styles. It needs the `tables` extra."""
        return self.to_gt().as_raw_html()

    def to_latex(self) -> str:
        """A `table` environment, for a document that uses booktabs. It needs the `tables` extra."""
        latex = self.to_gt().as_latex().replace("|", r"\textbar{}")
        latex = re.sub(r"(?m)^\\fontsize.*$", r"\\small", latex)
        latex = latex.replace(
            "\\begin{minipage}{\\linewidth}\n",
            "\\begin{minipage}{\\linewidth}\n\\smallskip\\footnotesize\n",
        )
        latex = re.sub(f"(-?){INFINITY}", r"$\1\\infty$", latex)
        latex = re.sub(r"(?m)(^|[ \[}])-(?=\d)", r"\1$-$", latex)
        # The line break before a row would take its first star for an option.
        return re.sub(r"(?m)^(\s*)\*", r"\1{}*", latex)


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_|$~]|\](?=[(\[:]))", r"\\\1", text)
    return re.sub(r"<(?!\d)", "&lt;", text.replace("&", "&amp;"))
