"""A table for a paper, in each format."""

import html
import re
from dataclasses import replace
from typing import TYPE_CHECKING

import polars as pl

from .._errors import NprError

if TYPE_CHECKING:
    from great_tables import GT

from .grid import Grid
from .labels import show
from .latex import latex_table


class Table:
    """A table for a paper. It prints as text, and shows itself in a notebook."""

    def __init__(self, grid: Grid, caption: str | None, label: str | None) -> None:
        for name, text in (("caption", caption), ("label", label)):
            if not isinstance(text, str | None):
                raise NprError(f"{name}={text!r} must be a text.")
        if label and not re.fullmatch(r"[A-Za-z0-9:._/ +-]+", label):
            raise NprError(
                f"label={label!r} is no name that LaTeX can refer to. Use letters, digits and "
                "any of :._-, as in 'tab:main'."
            )
        self._grid = replace(grid, title=show(" ".join((caption or "").split())))
        self._label = label

    def __str__(self) -> str:
        return self._grid.text(stacks_headings=True)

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
        """A pipe table between its caption and its foot."""
        grid = self._grid
        head, *body = grid.padded(
            [list(map(_markdown, row)) for row in (grid.headings, *grid.rows)]
        )
        rule = [":" + "-" * max(len(cell) - 1, 2) for cell in head]
        rule = [line if k < grid.labels else line[::-1] for k, line in enumerate(rule)]
        table = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))
        caption = [f"Table: {_markdown(grid.title)}"] * bool(grid.title)
        return "\n\n".join([*caption, table, *map(_markdown, grid.notes)]) + "\n"

    def to_gt(self) -> "GT":
        """A Great Tables object, for styling. Its columns are `column_1`, `column_2` and so on."""
        try:
            import great_tables
        except ImportError as error:
            raise NprError(
                "to_gt() and to_html() need the tables extra (great-tables): "
                "pip install 'polars-npr[tables]'. The other formats work without it."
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
        return table.tab_header(grid.title) if grid.title else table

    def to_html(self) -> str:
        """An HTML fragment with its own styles. It needs the `tables` extra."""
        return self.to_gt().as_raw_html()

    def to_latex(self) -> str:
        """LaTeX that fits the text width of a plain article. Its first line names the packages
        that it needs: booktabs, and longtable if it runs over a page."""
        return latex_table(self._grid, self._label)


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_|$~]|\](?=[(\[:])|(?<=-)-)", r"\\\1", text)
    # A small p-value cannot open a tag or a link, and reads better as it is.
    return text if re.fullmatch(r"<[\d.]+", text) else html.escape(text, quote=False)
