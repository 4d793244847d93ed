"""The built-in models: least squares and a logit on X = (Spline(x), covs).

Each fit adds one imaginary row, spread over all rows, so that it exists under separation or when
an arm lacks a category. Each row is then predicted as if it had been left out.
"""

import numpy as np
import scipy

from ..._engine.arrays import Floats, Mask
from ..common.notes import counted
from .study import Inestimable, Study

_NEWTON_STEPS = 100
_LEAST_CURVATURE = 1e-12


def outcomes(study: Study, y: Floats) -> Floats:
    """Each level's mean outcome, shaped (level, row): mu = m - (y - m) lev / (1 - lev)."""
    _check_rows(study)
    means = []
    for members in study.members:
        weights, response = _with_imaginary_row(study, y, members)
        inverse = _inverse(study, weights)
        fitted = study.regressors.times(inverse @ study.regressors.cross(weights * response))
        means.append(fitted - (y - fitted) * _odds_of_leverage(study, members, inverse))
    return np.array(means)


def propensities(study: Study) -> Floats:
    """Each level's probability, shaped (level, row), from a logit of each arm against the control.

    With u its index, r its probability and k = r (1 - r), the log-odds of a row left out are
    eta = u - (D - r) / k * lev / (1 - lev).
    """
    _check_rows(study)
    control, *arms = study.members
    log_odds = [np.zeros(len(study))]
    for arm in arms:
        weights, response = _with_imaginary_row(study, arm.astype(float), arm | control)
        index = _logit(study, weights, response)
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
            f"{counted(study.counts[fewest], 'row')}. Use fewer covs, or leave that level out."
        )


def _with_imaginary_row(study: Study, target: Floats, members: Mask) -> tuple[Floats, Floats]:
    """The weights w (I + 1/n) and the responses (I z + mean z / n) / (I + 1/n)."""
    own, spread = study.weights * members, 1 / len(study)
    mean = own @ target / own.sum()
    return own + study.weights * spread, (members * target + mean * spread) / (members + spread)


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


def _logit(study: Study, weights: Floats, response: Floats) -> Floats:
    """The index X beta, by Newton's method from 0. A step that lowers the likelihood is halved."""

    def evaluate(index: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and each row's probability."""
        small = np.exp(-np.abs(index))
        likelihood = weights @ (response * index - np.maximum(index, 0) - np.log1p(small))
        return float(likelihood), np.where(index > 0, 1, small) / (1 + small)

    index, regressors = np.zeros(len(study)), study.regressors
    likelihood, chance = evaluate(index)
    for _ in range(_NEWTON_STEPS):
        inverse = _inverse(study, weights * np.maximum(chance * (1 - chance), _LEAST_CURVATURE))
        step = regressors.times(inverse @ regressors.cross(weights * (response - chance)))
        least = likelihood - 1e-12 * abs(likelihood)
        while np.abs(step).max() >= 1e-8:
            likelihood, chance = evaluate(index + step)
            if likelihood >= least:
                break
            step /= 2
        else:
            return index + step
        index = index + step
    raise Inestimable(
        f"The logit of {study.names['treatment']} did not converge in {_NEWTON_STEPS} steps: covs "
        "all but separate the arms. Use fewer of them, or pass propensity."
    )
