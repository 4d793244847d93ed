"""Covariates: turn labels into dummies, and partial covariates out of a local fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import (
    Array,
    Floats,
    Index,
    Mask,
    dense_codes,
    reduce_segments,
    spread_over,
    times,
)
from ..local import Fit
from ..variance import FitRows

# Shares of a column's norm under which what is left of it is taken for rounding.
_COLLINEAR = 1e-9
_ROUNDED_COPY = 1e-4
"""A covariate with less of its spread left is a copy of x. More would drop real covariates."""
_SINGLE_PRECISION = 1e-7
"""The relative error of a Float32."""


class Covariate(NamedTuple):
    name: str
    values: Array
    """Numbers, or the codes of labels. A NaN is a gap whose row is kept."""
    is_label: bool
    labels: Sequence[str] = ()
    """The text of each code."""


class Expanded(NamedTuple):
    """Covariates as numbers."""

    columns: Floats
    """Shaped (column, row)."""
    source: Index
    """The covariate that each column comes from."""


def expand(covariates: Sequence[Covariate], offsets: Index, skipped: Mask) -> Expanded:
    """A label gets a dummy for each level of its own segment, unless the segment is `skipped`.

    The first level comes last, where it is found collinear with the others and a constant. A number
    with gaps is filled with its segment's mean, and gains an indicator after all the covariates.
    """
    blocks, indicators = [np.empty((0, offsets[-1]))], {}
    for k, (_, values, is_label, _) in enumerate(covariates):
        if is_label:
            code, count = dense_codes(values, offsets)
            code = np.where(spread_over(skipped, offsets), 0, code)
            values = code == np.roll(np.arange(count[~skipped].max(initial=1)), -1)[:, None]
        elif (is_gap := np.isnan(values)).any():
            total, count = reduce_segments(np.array([np.nan_to_num(values), ~is_gap]), offsets)
            values = np.where(is_gap, spread_over(total / np.maximum(count, 1), offsets), values)
            indicators[k] = is_gap[None]
        blocks.append(np.atleast_2d(values))
    blocks += indicators.values()
    source = np.repeat([*range(-1, len(covariates)), *indicators], [len(one) for one in blocks])
    return Expanded(np.concatenate(blocks, dtype=float), source)


@dataclass(frozen=True)
class Unexplained:
    """What a fit in x leaves of each column of y, in each window."""

    factor: Floats
    """R, shaped (window, row, column), with R'R the weighted cross products of the residuals.

    Unlike the cross products, R resolves what is left of a nearly collinear column.
    """
    squares: Floats
    """Each column's own weighted sum of squares, shaped (window, column)."""
    spread: Floats
    """The same about its weighted mean."""
    centred: Floats
    """The same about the sample's centre, which sets the rounding of the fit."""

    @classmethod
    def of(cls, fit: Fit) -> "Unexplained":
        sample, windows = fit.sample, fit.windows
        factor = np.zeros((len(windows.size), len(sample.y), len(sample.y)))
        mass, first, second = np.zeros((3, *factor.shape[:2]))
        for rows in sample.sums.rows(windows):
            seen, owner, y = FitRows(fit, rows), rows.owner, rows.y
            k = times(seen.kernel_weight, rows.count)
            mass[owner] += k.sum(axis=1, keepdims=True)
            first[owner] += np.vecdot(y, k).T
            second[owner] += np.vecdot(y * y, k).T
            scaled = seen.errors() * np.sqrt(k)[:, None]
            stacked = np.concatenate([factor[owner], scaled.swapaxes(1, 2)], axis=1)
            factor[owner] = np.linalg.qr(stacked, mode="r")
        mean = first / mass + sample.centre[:, windows.points.segment].T
        spread = np.maximum(second - first**2 / mass, 0)
        return cls(factor, spread + mass * mean**2, spread, second)

    def pooled(self, weights: Floats, size: int) -> "Unexplained":
        """Each run of `size` windows as one, with a weight for each window."""
        columns = self.factor.shape[2]
        factor = self.factor * np.sqrt(weights)[:, None, None]
        sums = [
            (one * weights[:, None]).reshape(-1, size, columns).sum(axis=1)
            for one in (self.squares, self.spread, self.centred)
        ]
        return Unexplained(factor.reshape(len(weights) // size, -1, columns), *sums)


class PartialledOut(NamedTuple):
    combinations: Floats
    """Each target less its regression on the covariates, shaped (target, column, window)."""
    is_dropped: Mask
    """The covariates that were left out as collinear, shaped (covariate, window)."""
    basis: Floats
    """Combinations of the covariates whose residuals are orthonormal, or zero where one was left
    out. Shaped (covariate, column, window)."""
    redundant: Floats
    """Shaped alike. For a covariate that the fit in x explains only together with others, itself
    less those others, in units of what that fit leaves of it. Zero for the rest."""


def partial_out(unexplained: Unexplained, targets: int) -> PartialledOut:
    """Regress the first `targets` columns on the rest, as if together with the fit in x.

    With Z and y the residuals of that fit, gamma = (Z' W Z)^-1 Z' W y, and y - Z gamma is the
    combination (1, -gamma): Calonico, Cattaneo, Farrell and Titiunik's (2019) estimator. It is
    found by Gram-Schmidt, in order, skipping a covariate of which only rounding is left.
    """
    factor, squares, spread = unexplained.factor, unexplained.squares.T, unexplained.spread.T
    left = np.einsum("wrm,wrm->mw", factor, factor)
    # A copy of x that was rounded, or stored in single precision, is still a copy.
    is_single = (left <= _SINGLE_PRECISION**2 * squares) & (left <= 1e-4 * spread)
    is_dropped = is_single | (left <= _ROUNDED_COPY**2 * spread)

    columns = factor.shape[2]
    combinations = np.repeat(np.eye(columns)[..., None], len(factor), axis=2)
    basis, redundant = np.zeros((2, *combinations.shape))
    for k in range(targets, columns):
        column = factor[..., k]
        norm = np.vecdot(column, column)
        rounding = _COLLINEAR**2 * np.maximum(squares[k], unexplained.centred[:, k])
        is_redundant = ~is_dropped[k] & (norm <= rounding) & (left[k] > rounding)
        redundant[k] = np.where(is_redundant, combinations[k] / np.sqrt(left[k]), 0)
        is_dropped[k] |= norm <= rounding
        slopes = np.where(is_dropped[k], 0, np.einsum("wr,wrm->mw", column, factor) / norm)
        basis[k] = np.where(is_dropped[k], 0, combinations[k] / np.sqrt(norm))
        factor = factor - column[..., None] * slopes.T[:, None]
        combinations = combinations - slopes[:, None] * combinations[k]
    return PartialledOut(
        combinations[:targets], is_dropped[targets:], basis[targets:], redundant[targets:]
    )
