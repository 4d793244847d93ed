"""The sums that calibration needs of each level's rows, found a block of rows at a time.

An estimate a . psi gives a level's y the weights A. With c = a D / e and the built-in mu = H y,

    A = c + H' (a - c)

and with any other mu, A = c. Throughout, r = y - mu, k is the kernel's weight, and [v] holds the
sums of v by cluster. Without clusters each row is one.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy

from ..._engine.adjust.splines import Block
from ..._engine.base.arrays import Floats, Index, eff, renumbered
from .scores import Level
from .study import Study

_BLOCK_ROWS = 8192
"""Rows in one step. More leave the cache, and fewer take more calls."""

Weigh: TypeAlias = Callable[[slice], tuple[Index, Floats, Floats]]
"""For some rows: the estimates that give them weight, and a and k shaped (row, such estimate)."""


class LevelSums(NamedTuple):
    """Each is shaped (estimate,). With parts = (1 - rho) [A^2] + rho [A]^2, they are in order

    sum k,  sum k r^2,  sum (k r^2)^2,  eff([k]),  sum parts,  eff(parts),  |[A r]|^2
    """

    weight: Floats
    noise: Floats
    squared_noise: Floats
    units: Floats
    parts: Floats
    part_count: Floats
    sandwich: Floats


class ArmSums(NamedTuple):
    arm: LevelSums
    control: LevelSums
    covariance: Floats
    """[A1 r] . [A0 r]."""
    units: Floats
    """eff([k]) over both levels."""


def arm_sums(
    study: Study, levels: Sequence[Level], weigh: Weigh, count: int, rho: float
) -> ArmSums:
    """For `count` estimates. The levels are the arm and the control."""
    clusters = 0 if study.cluster is None else study.has_level.shape[1]
    noise, of_rows = np.zeros((2, 3, count)), np.zeros((2, 4, count))
    tables = np.zeros((2, 4, clusters, count))
    for j, rows, r, on, k, weights in _weights_on_y(study, levels, weigh, count):
        r2, k2, squares = r * r, k * k, weights * weights
        noise[j][:, on] += k.sum(axis=0), r2 @ k, (r2 * r2) @ k2
        if study.cluster is None:
            of_rows[j, 0, on] += k2.sum(axis=0)
            of_rows[j, 1:] += (
                squares.sum(axis=0),
                np.einsum("re,re->e", squares, squares),
                r2 @ squares,
            )
            continue
        present, summed, times_r = _by_cluster(study.cluster[rows], r)
        tables[j, 0][np.ix_(present, on)] += summed @ k
        tables[j][1:, present] += summed @ squares, summed @ weights, times_r @ weights

    if study.cluster is None:
        (k2, a2, a4, sandwich), weight = of_rows.swapaxes(0, 1), noise[:, 0]
        rest: tuple[Floats, ...] = weight**2 / k2, a2, a2**2 / a4, sandwich
        covariance, units = np.zeros(count), weight.sum(axis=0) ** 2 / k2.sum(axis=0)
    else:
        mass, a2, a, scores = tables.transpose(1, 2, 0, 3)
        parts = (1 - rho) * a2 + rho * a * a
        rest = eff(mass), parts.sum(axis=0), eff(parts), np.square(scores).sum(axis=0)
        covariance, units = scores.prod(axis=1).sum(axis=0), eff(mass.sum(axis=1))
    arm, control = (LevelSums(*noise[j], *(one[j] for one in rest)) for j in (0, 1))
    return ArmSums(arm, control, covariance, units)


def _by_cluster(code: Index, r: Floats) -> tuple[Index, Any, Any]:
    """The clusters of some rows, and the sparse matrices that take v to [v] and to [v r]."""
    present, own = (
        np.unique(code, return_inverse=True) if code.max() > len(code) else renumbered(code)
    )
    columns = np.arange(len(code) + 1)
    summed, times_r = (scipy.sparse.csc_array((v, own, columns)) for v in (np.ones(len(r)), r))
    return present, summed, times_r


def _weights_on_y(
    study: Study, levels: Sequence[Level], weigh: Weigh, count: int
) -> Iterator[tuple[int, Index, Floats, Index, Floats, Floats]]:
    """For each block and level: its number, rows and r; `weigh`'s estimates and k; and all A."""
    models = _outcome_models(study, levels, weigh, count)
    for block in study.regressors.blocks if models else _plain_blocks(len(study)):
        on, a, k = weigh(block.rows)
        for j, level in enumerate(levels):
            own = slice(*level.rows.searchsorted([block.rows.start, block.rows.stop]))
            rows, direct = level.rows[own], 1 / level.chances[own]
            if len(rows) == 0:
                continue
            local, weights = rows - block.rows.start, np.zeros((len(rows), count))
            if level.fit is not None:
                (beta, constant), w = models[j], study.weights[rows]
                regressors = np.vstack([block.values[:, local] * w, w])
                weights = regressors.T @ np.vstack([beta[block.columns], constant])
                direct = direct - level.fit.odds[rows] * (1 - direct)
            weights[:, on] += a[local] * direct[:, None]
            yield j, rows, level.residuals[own], on, k[local], weights


def _outcome_models(
    study: Study, levels: Sequence[Level], weigh: Weigh, count: int
) -> list[tuple[Floats, Floats]]:
    """`LeastSquares.transposed` of a - c for each level, or nothing if mu is not built in."""
    fits = [level.fit for level in levels if level.fit is not None]
    if not fits:
        return []
    factors = np.array([1 + fit.odds for fit in fits])
    for factor, level in zip(factors, levels, strict=True):
        factor[level.rows] *= 1 - 1 / level.chances
    loads = np.zeros((len(fits), study.regressors.columns, count))
    for block in study.regressors.blocks:
        on, a, _ = weigh(block.rows)
        loads[:, block.columns[:, None], on] += (block.values * factors[:, None, block.rows]) @ a
    return [fit.transposed(own) for fit, own in zip(fits, loads, strict=True)]


def _plain_blocks(rows: int) -> list[Block]:
    starts, nothing = range(0, rows, _BLOCK_ROWS), np.empty(0, np.intp)
    return [Block(0, slice(k, min(k + _BLOCK_ROWS, rows)), nothing, np.empty(0)) for k in starts]
