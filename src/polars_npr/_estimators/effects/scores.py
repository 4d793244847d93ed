"""Doubly robust scores, whose mean given x is the effect (Kennedy 2023; Fan et al. 2022)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..contract import counted
from ..doubts.fits import FEW_CLUSTERS, few_clusters_note
from ..doubts.propensity import propensity_doubt
from .built_in import LeastSquares
from .models import Models
from .study import Inestimable, Study

_ROWS_PER_COLUMN = 5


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
        """The weighted mean of psi, and its standard error.

        With s = w (psi - mean) / sum w, summed within clusters, and U units of any weight, the
        variance is U / (U - 1) sum s^2.
        """
        weights, mean = self.study.weights, np.average(self.psi, weights=self.study.weights)
        scores = weights * (self.psi - mean) / weights.sum()
        if (cluster := self.study.cluster) is not None:
            scores, weights = (np.bincount(cluster, v).astype(float) for v in (scores, weights))
        units = np.float64(np.count_nonzero(weights))
        return float(mean), float(np.sqrt(units / (units - 1) * scores @ scores))

    def overlap(self) -> tuple[float, float]:
        """The range of x that the arm and the control share."""
        control, arm = (self.study.columns["x"][self.study.members[k]] for k in (0, self.level))
        return max(control[0], arm[0]), min(control[-1], arm[-1])

    def members(self) -> Mask:
        """Whether each row of any weight is in the arm, and in the control: shaped (2, row)."""
        return self.study.members[[self.level, 0]][:, self.study.weights > 0]


def doubly_robust(study: Study, models: Models, clip: float | None) -> dict[int, ArmScores]:
    """The scores of each arm, by its code. They are right if either of the two models is.

    With D a level's indicator, e its probability and mu its mean outcome,

        phi = mu + D (y - mu) / max(e, clip)        psi = phi(arm) - phi(control)

    `clip` defaults, for each level, to a tenth of its share of the weight, and 0.01 at most.
    """
    origin = study.columns["y"][study.weights.argmax()]
    chances, (means, fits) = models.propensities(study), models.outcomes(study, origin)
    shares = study.members @ study.weights / study.weights.sum()
    floors = np.minimum(0.01, shares / 10) if clip is None else np.full(len(shares), clip)
    belied = None if models.propensity.is_built_in else _belied(study, chances)
    is_clipped, chances = chances < floors[:, None], np.maximum(chances, floors[:, None])

    is_counted = study.members & (study.weights > 0)
    if count := int(np.count_nonzero(is_counted & (chances == 0))):
        raise Inestimable(
            f"In {counted(count, 'row')} the level that was received has a propensity of 0, and "
            "so an infinite weight. Pass clip above 0."
        )
    residuals = study.columns["y"] - origin - means
    phi = means + np.where(is_counted, residuals / chances, 0)
    if not np.abs(phi).max() < 1e130:
        raise Inestimable("Some propensities are too near 0 to divide by. Pass a larger clip.")

    levels = [
        Level(rows, chances[k, rows], residuals[k, rows], fits[k], *_clusters(study, k, fits[k]))
        for k, rows in enumerate(map(np.flatnonzero, is_counted))
    ]
    scores = {}
    for level, code in enumerate(study.codes.tolist()[1:], start=1):
        clipped = int(np.count_nonzero(is_clipped[0] | is_clipped[level]))
        doubts = _doubts(study, models, np.array([0, level]), clipped)
        doubts |= {"propensity": belied} if belied else {}
        scores[code] = ArmScores(
            study, level, phi[level] - phi[0], levels[level], levels[0], clipped, doubts
        )
    return scores


def _belied(study: Study, chances: Floats) -> str | None:
    """The doubt about the first level whose chances miss its share. The control comes last."""
    doubts = (
        propensity_doubt(
            chances[k], study.members[k], study.weights, study.cluster, study.describe(k)
        )
        for k in (*range(1, len(chances)), 0)
    )
    return next(filter(None, doubts), None)


def _clusters(study: Study, level: int, fit: LeastSquares | None) -> tuple[int, float]:
    """A level's `clusters` and `spent`."""
    if study.cluster is None:
        return 0, 0
    own = study.has_level[level]
    is_whole = (study.has_level[:, own].sum(axis=0) == 1).mean() > 1 / 2
    spent = fit.between_clusters(study.indicator) if fit and is_whole and study.covariates else 0
    return int(np.count_nonzero(own)), spent


def _doubts(study: Study, models: Models, levels: Index, clipped: int) -> dict[str, str]:
    doubts = {}
    if clipped:
        doubts["overlap"] = (
            f"Overlap is weak: in {clipped:,} of {len(study):,} rows the chance of being in the "
            "arm or the control is near 0, and was clipped. The interval may be too short. Keep to "
            "the rows that could be in either."
        )
    fewest = int(levels[study.counts[levels].argmin()])
    is_built_in = models.propensity.is_built_in or models.outcome.is_built_in
    if is_built_in and study.counts[fewest] < _ROWS_PER_COLUMN * study.basis.shape[1]:
        doubts["rows"] = (
            f"The built-in models have {study.basis.shape[1]} columns for the "
            f"{study.counts[fewest]:,} rows of {study.describe(fewest)}. Use fewer covs."
        )
    if study.cluster is not None:
        counts = np.count_nonzero(study.has_level[levels], axis=1)
        if counts.min() < FEW_CLUSTERS:
            fewest = int(levels[counts.argmin()])
            doubts["clusters"] = few_clusters_note(counts.min(), study.describe(fewest))
    for name, codes, is_label in study.covariates:
        for level in levels.tolist() if is_label else ():
            seen, own = (
                np.count_nonzero(np.bincount(c)) for c in (codes, codes[study.members[level]])
            )
            if own < seen:
                doubts[f"{name} {level > 0}"] = (
                    f"No row of {study.describe(level)} has {seen - own:,} of the {seen:,} "
                    f"categories of {name}, so its outcome there is a guess. Merge rare categories."
                )
    return doubts
