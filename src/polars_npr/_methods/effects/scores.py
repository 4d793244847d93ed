"""Doubly robust scores, whose mean given x is the effect (Kennedy 2023; Fan et al. 2022)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..._shared.contract import Inestimable
from .built_in import LeastSquares
from .models import Models
from .notes import doubts_about
from .study import Study
from .weighting import TOO_NEAR_ZERO, Weighting


class Level(NamedTuple):
    """The rows of any weight in the arm, or in the control."""

    rows: Index
    chances: Floats
    """Their e, after clipping."""
    residuals: Floats
    """Their r = y - mu."""
    fit: LeastSquares | None
    clusters: int
    """Those that it has rows in, or 0 without clusters."""
    spent: float
    """If clusters were assigned whole, the degrees of freedom that covariates take from them."""


@dataclass(frozen=True)
class ArmScores:
    """One arm against the control, on all rows of a study."""

    study: Study
    level: int
    psi: Floats
    arm: Level
    control: Level
    clipped: int
    """The rows where the arm's or the control's probability was raised."""
    doubts: dict[str, str]
    """By kind."""

    def average(self) -> tuple[float, float]:
        """The weighted mean of psi, and its standard error, from s = w (psi - mean) / sum w."""
        weights, mean = self.study.weights, np.average(self.psi, weights=self.study.weights)
        scores = weights * (self.psi - mean) / weights.sum()
        return float(mean), error_of_mean(scores, weights, self.study.cluster)

    def overlap(self) -> tuple[float, float]:
        """The range of x that the arm and the control share."""
        control, arm = (self.study.columns["x"][self.study.members[k]] for k in (0, self.level))
        return max(control[0], arm[0]), min(control[-1], arm[-1])

    def members(self) -> Mask:
        """Whether each row of any weight is in the arm, and in the control: shaped (2, row)."""
        return self.study.members[[self.level, 0]][:, self.study.weights > 0]


def error_of_mean(scores: Floats, weights: Floats, cluster: Index | None) -> float:
    """The root of U / (U - 1) sum s^2, with s summed within clusters, for U units of any weight."""
    if cluster is not None:
        scores, weights = (np.bincount(cluster, v).astype(float) for v in (scores, weights))
    units = np.float64(np.count_nonzero(weights))
    return float(np.sqrt(units / (units - 1) * scores @ scores))


def doubly_robust(study: Study, models: Models) -> dict[int, ArmScores]:
    """The scores of each arm, by its code. They are right if either of the two models is.

    With D a level's indicator, e its probability and mu its mean outcome,

        phi = mu + D (y - mu) / max(e, clip)        psi = phi(arm) - phi(control)
    """
    origin, weighting = study.columns["y"][study.weights.argmax()], Weighting(study, models)
    chances, (means, fits) = weighting.chances, models.outcomes(study, origin)
    is_counted = study.members & (study.weights > 0)
    residuals = study.columns["y"] - origin - means
    phi = means + np.where(is_counted, residuals / chances, 0)
    if not np.abs(phi).max() < 1e130:
        raise Inestimable(TOO_NEAR_ZERO)

    levels = [
        Level(rows, chances[k, rows], residuals[k, rows], fits[k], *_clusters(study, k, fits[k]))
        for k, rows in enumerate(map(np.flatnonzero, is_counted))
    ]
    scores = {}
    for level, code in enumerate(study.codes.tolist()[1:], start=1):
        clipped, doubts = weighting.clipped(level), doubts_about(weighting, level)
        scores[code] = ArmScores(
            study, level, phi[level] - phi[0], levels[level], levels[0], clipped, doubts
        )
    return scores


def _clusters(study: Study, level: int, fit: LeastSquares | None) -> tuple[int, float]:
    """A level's `clusters` and `spent`."""
    if study.cluster is None:
        return 0, 0
    own = study.has_level[level]
    is_whole = (study.has_level[:, own].sum(axis=0) == 1).mean() > 1 / 2
    spent = fit.between_clusters(study.indicator) if fit and is_whole and study.covariates else 0
    return int(np.count_nonzero(own)), spent
