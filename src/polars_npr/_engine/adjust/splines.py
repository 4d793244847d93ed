"""Regressors made of natural cubic splines of x and of covariates, for fits through all rows.

A row has only four B-splines that are not zero. So the rows, sorted by x, are held in blocks
that each know their few columns, and a pass costs the same however many knots there are.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..base.arrays import Floats, Index

_BLOCK_ROWS = 8192
"""Rows in one step. More leave the cache, and fewer take more calls."""
_DENSE_ROWS = 2048
"""Up to so many, all B-splines at once cost less than finding the few that are not 0."""
_COLLINEAR = 1e-11
"""The share of a direction's variance under which it is taken for rounding."""


class Block(NamedTuple):
    part: int
    rows: slice
    columns: Index
    values: Floats
    """Shaped (column, row)."""


def knots_of(x: Floats, counts: Index | None = None) -> Floats:
    """The distinct values among J + 1 evenly spaced order statistics, where J^4 >= n."""
    last = (len(x) if counts is None else int(counts.sum())) - 1
    pieces = math.isqrt(math.isqrt(last)) + 1
    ranks = np.array([k * last // pieces for k in range(pieces + 1)])
    return np.unique(x[ranks if counts is None else counts.cumsum().searchsorted(ranks, "right")])


class Regressors:
    """X = (a spline for each part of the rows, covariates), in B-splines that are not yet natural.

    `splines` and `covariates`, shaped (column, direction), pick out the directions that count.
    """

    def __init__(self, xs: Sequence[Floats], knots: Sequence[Floats], covariates: Floats) -> None:
        """Each part has its sorted x, and its knots. `covariates` is shaped (covariate, row).

        With one knot, the spline is a constant.
        """
        self.rows = covariates.shape[1]
        self.columns = sum(len(k) + 2 if len(k) > 1 else 1 for k in knots) + len(covariates)
        of_covariates = np.arange(self.columns - len(covariates), self.columns)
        self.blocks: list[Block] = []
        natural, first_row, first_column = [], 0, 0
        for part, (x, own) in enumerate(zip(xs, knots, strict=True)):
            directions, pieces = _spline(x, own)
            natural.append(directions)
            for start, column, values in pieces:
                rows = slice(first_row + start, first_row + start + values.shape[1])
                columns = np.append(first_column + column + np.arange(len(values)), of_covariates)
                self.blocks.append(
                    Block(part, rows, columns, np.vstack([values, covariates[:, rows]]))
                )
            first_row, first_column = first_row + len(x), first_column + len(directions)
        self.splines = scipy.linalg.block_diag(*natural, np.empty((len(covariates), 0)))
        self.covariates = np.eye(self.columns)[:, of_covariates]

    def gram(self, weights: Floats) -> Floats:
        """X' W X."""
        gram = np.zeros((self.columns, self.columns))
        for _, rows, columns, values in self.blocks:
            gram[columns[:, None], columns] += (values * weights[rows]) @ values.T
        return gram

    def cross(self, v: Floats) -> Floats:
        """X' v, for a vector or a matrix."""
        total = np.zeros((self.columns, *v.shape[1:]))
        for _, rows, columns, values in self.blocks:
            total[columns] += values @ v[rows]
        return total

    def times(self, beta: Floats) -> Floats:
        """X beta."""
        return np.concatenate([beta[block.columns] @ block.values for block in self.blocks])

    def quadratic(self, matrix: Floats) -> Floats:
        """X_i' matrix X_i for each row."""
        return np.concatenate(
            [
                np.einsum("kr,kr->r", matrix[columns[:, None], columns] @ values, values)
                for _, _, columns, values in self.blocks
            ]
        )


def _spline(x: Floats, knots: Floats) -> tuple[Floats, Iterable[tuple[int, int, Floats]]]:
    """The results of `_natural` and of `_in_blocks`."""
    if len(knots) == 1:
        starts = range(0, len(x), _BLOCK_ROWS)
        return np.ones((1, 1)), ((k, 0, np.ones((1, len(x[k : k + _BLOCK_ROWS])))) for k in starts)
    span = knots[-1] - knots[0]
    padded = np.pad((knots - knots[0]) / span, 3, mode="edge")
    spline = scipy.interpolate.BSpline(padded, np.eye(len(knots) + 2), 3)
    return _natural(spline), _in_blocks(spline, (x - knots[0]) / span)


def _natural(spline: Any) -> Floats:
    """The B-splines' coefficients of a basis with no curvature at either end."""
    curvature = spline([0.0, 1.0], nu=2)
    basis = np.eye(curvature.shape[1])[:, 1:-1]
    basis[[0, -1]] = -curvature[:, 1:-1] / curvature[[0, 1], [0, -1]][:, None]
    return basis


def _in_blocks(spline: Any, x: Floats) -> Iterator[tuple[int, int, Floats]]:
    """Blocks of sorted x: the first row, the first B-spline, and values shaped (spline, row)."""
    if len(x) <= _DENSE_ROWS:
        yield 0, 0, spline(x).T
        return
    # Between two knots each B-spline is a cubic, which is much quicker to evaluate as such.
    knots = spline.t[3:-3]
    widths, ends = np.diff(knots), [0, *np.searchsorted(x, knots[1:-1]).tolist(), len(x)]
    taylor = [spline(knots[:-1], nu=k) * widths[:, None] ** k / math.factorial(k) for k in range(4)]
    for piece, cubics in enumerate(np.stack(taylor, axis=-1)):
        for start in range(ends[piece], ends[piece + 1], _BLOCK_ROWS):
            t = (x[start : min(start + _BLOCK_ROWS, ends[piece + 1])] - knots[piece]) / widths[
                piece
            ]
            yield start, piece, cubics[piece : piece + 4] @ [np.ones_like(t), t, t * t, t * t * t]


def orthonormal(gram: Floats, directions: Floats, reference: Floats | None = None) -> Floats:
    """T with T' gram T = I, whose columns span the `directions` that are not collinear.

    What is left of a direction is judged against its size under `reference`, by default `gram`.
    """
    sizes = np.einsum(
        "jk,jk->k", directions, (gram if reference is None else reference) @ directions
    )
    scaled = directions[:, sizes > 0] / np.sqrt(sizes[sizes > 0])
    values, vectors = np.linalg.eigh(scaled.T @ gram @ scaled)
    return scaled @ (vectors[:, values > _COLLINEAR] / np.sqrt(values[values > _COLLINEAR]))


def standardised(covariates: Floats, weights: Floats) -> Floats:
    """Each row of `covariates` less its weighted mean, in units of its largest deviation."""
    # Subtracting a value of its own first leaves a constant exactly zero.
    centred = covariates - covariates[:, weights.argmax(), None]
    centred -= (centred @ weights / weights.sum())[:, None]
    largest = np.abs(centred).max(axis=1, keepdims=True)
    return np.divide(centred, np.where(largest > 0, largest, 1), out=centred)
