"""The shapes of a heat map: its cells, its lines of equal height, and an outline."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from ..._engine.base.arrays import Floats, Index
from ..._engine.base.cached import cached

_FULL = 0.15
"""Points that fill less of their grid than this are no map."""


def round_levels(low: float, high: float, most: int = 7) -> Floats:
    """Multiples of 1, 2 or 5 times a power of ten, strictly between two values."""
    if not high - low > 1e-9 * max(abs(low), abs(high)):
        return np.empty(0)
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(k * unit for k in (1, 2, 5, 10) if (high - low) / (k * unit) <= most)
    return np.arange(math.floor(low / step) + 1, math.ceil(high / step)) * step


def contour(x: Floats, y: Floats, z: Floats, level: float) -> Iterator[Floats]:
    """Its pieces as (x, y, x2, y2). Each square is two triangles; those with a NaN have none."""
    corners = np.stack([*np.meshgrid(x, y, indexing="ij"), z - level], axis=-1)
    for apex in (corners[1:, :-1], corners[:-1, 1:]):
        triangles = np.stack([corners[:-1, :-1], apex, corners[1:, 1:]], axis=2).reshape(-1, 3, 3)
        heights = triangles[..., 2]
        is_cut = (heights.max(axis=1) > 0) & (heights.min(axis=1) <= 0)
        for start in triangles[is_cut]:
            end = np.roll(start, -1, axis=0)
            crosses = (start[:, 2] > 0) != (end[:, 2] > 0)
            start, end = start[crosses], end[crosses]
            share = start[:, 2:] / (start[:, 2:] - end[:, 2:])
            yield (start + share * (end - start))[:, :2].ravel()


def _axis(values: Floats) -> tuple[Floats, Index]:
    """The grid's lines, and each value's. Even steps keep the lines on which no point is left."""
    lines, place = np.unique(values, return_inverse=True)
    if len(lines) > 1:
        steps = (lines - lines[0]) / np.diff(lines).min()
        if steps[-1] <= 5 * len(lines) and np.allclose(steps, steps.round(), atol=1e-3):
            whole = steps.round().astype(np.intp)
            return np.linspace(lines[0], lines[-1], whole[-1] + 1), whole[place]
    return lines, place


def _edges(lines: Floats) -> Floats:
    middles = (lines[1:] + lines[:-1]) / 2
    return np.concatenate([[2 * lines[0] - middles[0]], middles, [2 * lines[-1] - middles[-1]]])


class Grid:
    """One panel's points. Its shapes are frames with the corners `x`, `y`, `x2` and `y2`."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self.rows = rows
        (self.x, self.i), (self.y, self.j) = (_axis(rows[f"eval_{k}"].to_numpy()) for k in (1, 2))
        short, long = sorted(rows[f"eval_{k}"].n_unique() for k in (1, 2))
        self.is_full = short > 1 and len(rows) >= max(_FULL * short, 1.5) * long

    def _on_grid(self, column: str) -> Floats:
        table = np.full((len(self.x), len(self.y)), np.nan)
        table[self.i, self.j] = self.rows[column].cast(pl.Float64).to_numpy()
        return table

    def _segments(self, pieces: Any) -> pl.DataFrame:
        frame = pl.DataFrame(np.reshape(pieces, (-1, 4)), ["x", "y", "x2", "y2"], orient="row")
        return frame.with_columns(
            pl.lit(self.rows[key][0]).alias(key) for key in ("series", "panel")
        )

    def cells(self) -> pl.DataFrame:
        x, y = _edges(self.x), _edges(self.y)
        return self.rows.with_columns(x=x[self.i], x2=x[self.i + 1], y=y[self.j], y2=y[self.j + 1])

    @cached
    def contours(self) -> list[pl.DataFrame]:
        z, lines = self._on_grid("estimate"), []
        low, high = float(np.nanmin(z)), float(np.nanmax(z))
        for level in round_levels(low, high):
            # A plateau at a round height, such as a share of 1, would be traced in its rounding.
            if pieces := list(contour(self.x, self.y, z, level + 1e-9 * (high - low))):
                lines.append(self._segments(pieces).with_columns(height=pl.lit(f"{level:,.10g}")))
        return lines

    def labels(self) -> Iterator[pl.DataFrame]:
        """A place on each contour: near the map's middle, but clear of the earlier labels."""
        size, middle = (np.array([rule(self.x), rule(self.y)]) for rule in (np.ptp, np.mean))
        taken = np.full((1, 2), np.inf)
        for line in self.contours:
            at = (line.select("x", "y").to_numpy() - middle) / size
            room = np.abs(at[:, None] - taken).max(axis=2).min(axis=1)
            best = int(np.argmax(np.minimum(room, 0.12) - np.abs(at).max(axis=1) / 10))
            taken = np.vstack([taken, at[best]])
            yield line[best]

    def outline(self) -> pl.DataFrame:
        """The edges between cells whose `side` differs."""
        side, x, y = np.pad(np.nan_to_num(self._on_grid("side")), 1), _edges(self.x), _edges(self.y)
        i, j = np.nonzero(np.diff(side, axis=0)[:, 1:-1])
        upright = np.column_stack([x[i], y[j], x[i], y[j + 1]])
        i, j = np.nonzero(np.diff(side, axis=1)[1:-1])
        return self._segments(np.vstack([upright, np.column_stack([x[i], y[j], x[i + 1], y[j]])]))
