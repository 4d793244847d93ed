"""The built-in models: least squares and a logit on X = (Spline(x), covs).

Each fit adds one imaginary row, spread over all rows, so that it exists under separation or when
an arm lacks a category. Each row is then predicted as if it had been left out.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from ..._engine.adjust.logit import NEWTON_STEPS, logit_index
from ..._engine.adjust.splines import orthonormal
from ..._engine.base.arrays import Floats, Mask
from ..._shared.contract import Inestimable, counted
from ..._shared.notes import Doubt
from .study import Study

_LEAST_CURVATURE = 1e-12
"""A floor that keeps a chance of 0 or 1 from making the logit's matrix singular."""


class LeastSquares:
    """One level's mean outcome at every row, mu = H y.

    With m the fit, mu = m - (y - m) odds, where odds = lev / (1 - lev).
    """

    def __init__(self, study: Study, members: Mask) -> None:
        _check_rows(study)
        self.study, self._members = study, members
        self._weights = study.weights * (members + 1 / len(study))
        self._inverse = _inverse(study, self._weights)
        self.odds = _odds_of_leverage(study, members, self._inverse)

    def means(self, y: Floats) -> Floats:
        regressors = self.study.regressors
        _, weighted = _with_imaginary_row(self.study, y, self._members)
        fitted = regressors.times(self._inverse @ regressors.cross(weighted))
        return fitted - (y - fitted) * self.odds

    def transposed(self, loads: Floats) -> tuple[Floats, Floats]:
        """From X' ((1 + odds) v) to the beta and the constant of H' v, with a column for each v.

        At the level's rows H' v = w (X beta + constant) - odds v, and elsewhere it is 0. The
        constant is the imaginary row's doing.
        """
        weights, beta = self.study.weights, self._inverse @ loads
        share = len(weights) * (weights @ self._members)
        return beta, self.study.regressors.cross(weights) @ beta / share

    def between_clusters(self, indicator: Any) -> float:
        """The degrees of freedom that the covariates take from the clusters' means.

        It is what they add to the sum of those means' leverages: 1 for each covariate of whole
        clusters. `indicator` is sparse, shaped (row, cluster).
        """
        study, regressors = self.study, self.study.regressors
        weighted = scipy.sparse.diags_array(study.weights * self._members) @ indicator
        sums, mass = regressors.cross(weighted), weighted.sum(axis=0)
        splines = orthonormal(regressors.gram(self._weights), regressors.splines)
        leverage = np.einsum("kc,kc->c", (self._inverse - splines @ splines.T) @ sums, sums)
        return float((leverage[mass > 0] / mass[mass > 0]).sum())


def propensities(study: Study) -> Floats:
    """Each level's probability, shaped (level, row), from a logit of each arm against the control.

    With u its index, r its probability and k = r (1 - r), the log-odds of a row left out are
    eta = u - (D - r) / k * lev / (1 - lev).
    """
    _check_rows(study)
    control, *arms = study.members
    log_odds = [np.zeros(len(study))]
    for arm in arms:
        weights, weighted = _with_imaginary_row(study, arm.astype(float), arm | control)
        index = _logit(study, weights, weighted)
        chance = scipy.special.expit(index)
        curvature = np.maximum(chance * (1 - chance), _LEAST_CURVATURE)
        inverse = _inverse(study, weights * curvature)
        odds = _odds_of_leverage(study, (arm | control) * curvature, inverse)
        log_odds.append(index - (arm - chance) / curvature * odds)
    return scipy.special.softmax(log_odds, axis=0)


def _check_rows(study: Study) -> None:
    fewest, columns = int(study.counts.argmin()), study.basis.shape[1]
    if study.counts[fewest] <= columns:
        raise Inestimable(
            f"The built-in models have {columns} columns, and {study.describe(fewest)} only "
            f"{counted(study.counts[fewest], 'row')}. "
            f"{Doubt.MANY_COLUMNS.advice(study.if_many_columns)}"
        )


def _with_imaginary_row(study: Study, target: Floats, members: Mask) -> tuple[Floats, Floats]:
    """The weights w (I + 1/n), and those times the responses: w (I z + mean z / n)."""
    own, spread = study.weights * members, 1 / len(study)
    mean, imaginary = own @ target / own.sum(), study.weights * spread
    return own + imaginary, own * target + imaginary * mean


def _inverse(study: Study, weights: Floats) -> Floats:
    """(X' W X)^-1, on the directions that are not collinear."""
    basis = study.basis
    values, vectors = np.linalg.eigh(basis.T @ study.regressors.gram(weights) @ basis)
    root = basis @ vectors / np.sqrt(np.maximum(values, 1e-16 * values.max()))
    return root @ root.T


def _odds_of_leverage(study: Study, factor: Floats | Mask, inverse: Floats) -> Floats:
    """lev / (1 - lev), where lev = min(1/2, factor w X' inverse X)."""
    leverage = np.minimum(factor * study.weights * study.regressors.quadratic(inverse), 0.5)
    return leverage / (1 - leverage)


def _logit(study: Study, weights: Floats, weighted: Floats) -> Floats:
    """The imaginary row keeps it finite under separation, so a small curvature is only floored."""
    regressors = study.regressors

    def solver(curvature: Floats) -> Callable[[Floats], Floats]:
        inverse = _inverse(study, weights * np.maximum(curvature, _LEAST_CURVATURE))
        return lambda v: regressors.times(inverse @ regressors.cross(v))

    if (index := logit_index(weights, weighted, solver, tolerance=1e-9)) is None:
        raise Inestimable(
            f"The logit of {study.names['treatment']} did not converge in {NEWTON_STEPS} steps: "
            "its regressors all but separate the arms. Pass propensity"
            + (", or use fewer covs." if study.covariates else ".")
        )
    return index
