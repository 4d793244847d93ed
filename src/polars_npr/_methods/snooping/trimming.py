"""Average treatment effects by inverse probability weighting, as the propensity is trimmed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from ..._engine.adjust.logit import logit_index
from ..._engine.base.arrays import Floats, Index
from ..._errors import NprError
from ..._shared.contract import Batch, Options, Table, limits, unfit_groups
from ..._shared.doubts.propensity import propensity_doubt
from ..._shared.notes import Doubt
from .critical import nested_critical
from .sweep import Sweep

_ROWS_PER_COVARIATE = 10
"""The usual rule for a logit. More notes fits whose intervals hold."""


@dataclass(frozen=True)
class Propensity:
    score: Floats
    design: Floats | None = None
    """The logit's orthonormal regressors, a row each; None when the score is known."""
    information: Floats | None = None


def fit_logit(covariates: Floats, treated: Floats) -> Propensity | None:
    """None under separation, where no estimate exists."""
    centred = covariates - covariates[:, :1]
    centred -= centred.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(centred, axis=1)
    standard = centred[norms > 0] / norms[norms > 0, None]
    _, strengths, directions = np.linalg.svd(
        np.linalg.qr(standard.T, mode="r"), full_matrices=False
    )
    independent = strengths > 1e-9 * strengths.max(initial=0)
    whitened = (directions[independent] / strengths[independent, None]) @ standard
    design = np.vstack([np.full(len(treated), len(treated) ** -0.5), whitened])

    def solver(curvature: Floats) -> Callable[[Floats], Floats] | None:
        information = (design * curvature) @ design.T
        if np.linalg.eigvalsh(information)[0] < 1e-14:
            return None
        return lambda v: np.linalg.solve(information, design @ v) @ design

    if (index := logit_index(np.ones(len(treated)), treated, solver, tolerance=1e-13)) is None:
        return None
    score = scipy.special.expit(index)
    return Propensity(score, design, (design * (score * (1 - score))) @ design.T)


class TrimmedAte(Sweep):
    def __init__(self, options: Options) -> None:
        has_covs = "covs" in options.columns
        if has_covs == options.given("propensity"):
            raise NprError("Pass exactly one of covs (to fit a logit) and propensity.")
        super().__init__(options, options.points("trim", limits.BANDWIDTHS))
        if not (self.steps[0] >= 0 and self.steps[-1] < 0.5):
            outside = self.steps[0] if self.steps[0] < 0 else self.steps[-1]
            raise NprError(f"trim must be at least 0 and below 0.5, but {outside:g} was given.")
        options.scale.typed.extend(1 - self.steps)
        self.settings = {"propensity": "logit" if has_covs else "given"}

    def run(self, batch: Batch) -> Table:
        steps = len(self.steps)
        table = Table(np.repeat(np.arange(len(batch)), steps), unfit_groups(batch))
        results = np.full((3, len(table.group)), np.nan)
        for g in np.flatnonzero(~table.group_failures.present).tolist():
            group = batch.groups(g, g + 1)
            propensity = _propensity(group)
            if isinstance(propensity, str):
                table.group_failures.set(g, propensity)
                continue
            if doubt := _doubt(group, propensity):
                table.doubts.append(dict.fromkeys(range(g * steps, (g + 1) * steps), doubt))
            for row, trim in enumerate(self.steps, start=g * steps):
                result = _trimmed(group, propensity, trim)
                if isinstance(result, str):
                    table.failures.set(row, result)
                else:
                    results[:, row] = result
        estimate, variance, kept = results
        message = Doubt.CONSTANT_IN_ARMS.say(y=batch.names["y"])
        table.doubts.add(variance == 0, message)
        ratio = np.full(len(kept), np.nan)
        table.values = {"trim": np.tile(self.steps, len(batch)), "n_eff": kept, "ratio": ratio}
        table.values["n"] = batch.sizes[table.group]

        def crit_of(rows: Index) -> float:
            spread = kept[rows] ** 2 * variance[rows]
            ratio[rows] = max(1, spread[0] / spread[-1]) if spread[-1] > 0 else 1
            return nested_critical(ratio[rows[0]], self.level)

        return self.finish(table, estimate, variance, crit_of)


def _propensity(group: Batch) -> Propensity | str:
    """A group's propensity scores, or why it has none."""
    treated, names = group.columns["treatment"], group.names
    other = treated[(treated != 0) & (treated != 1)]
    if len(other):
        return (
            f"treatment={names['treatment']} must be 0/1, but {len(other):,} rows have other "
            f"values, such as {other.min():g}. Pass a comparison, such as pl.col(...) == 1."
        )
    if treated.min() == treated.max():
        return (
            f"treatment={names['treatment']} is always {treated[0]:g}. An effect needs both arms."
        )
    if "propensity" not in group.columns:
        return fit_logit(group.expanded.columns, treated) or (
            f"The logit of {names['treatment']} on covs does not converge: the covariates "
            "separate the arms. Drop those that predict treatment perfectly, or pass propensity."
        )
    score = group.columns["propensity"]
    if score.min() < 0 or score.max() > 1:
        return (
            f"propensity={names['propensity']} runs from {score.min():g} to {score.max():g}, "
            "but a probability lies between 0 and 1."
        )
    return Propensity(score)


def _doubt(group: Batch, propensity: Propensity) -> str | None:
    """What is doubtful about the given scores, or about a fitted logit."""
    if propensity.design is None:
        is_treated = group.columns["treatment"] == 1
        equal = np.ones(len(is_treated))
        return propensity_doubt(propensity.score, is_treated, equal, None, "the treated")
    y = group.columns["y"]
    treated = group.columns["treatment"]
    covariates = len(propensity.design) - 1
    centred = y - y.mean()
    rest = centred - (propensity.design @ centred) @ propensity.design
    if rest @ rest < 1e-12 * (centred @ centred):
        return (
            f"covs determine {group.names['y']} exactly, so no effect is left to find. "
            "Is one of them a copy of the outcome?"
        )
    fewest = min(treated.sum(), len(treated) - treated.sum())
    if fewest < _ROWS_PER_COVARIATE * covariates:
        return Doubt.LOGIT_FITS_NOISE.say(covariates=covariates, rows=fewest)
    return None


def _trimmed(group: Batch, propensity: Propensity, trim: float) -> tuple[float, float, int] | str:
    """The estimate, its variance and the rows kept, or why there is no estimate.

    With e the propensity, the treated have weights w1 = 1 / e and the controls w0 = 1 / (1 - e),
    each scaled to sum to 1 over the kept rows (Armstrong and Kolesár 2018, section 4.2):

        estimate = w1 . y - w0 . y        score = w1 (y - w1 . y) - w0 (y - w0 . y)

    A fitted logit takes from the score its regression on the logit's own.
    """
    y, treated, score = group.columns["y"], group.columns["treatment"], propensity.score
    kept = (trim <= score) & (score <= 1 - trim)
    certain = np.count_nonzero(kept & ((score == 0) | (score == 1)))
    if certain:
        return (
            f"trim={trim:g} keeps {certain:,} row(s) with a propensity of 0 or 1, whose weight "
            "is infinite. Trim above 0."
        )
    means, scores = [], []
    for name, arm, chance in (
        ("treated", treated == 1, score),
        ("control", treated == 0, 1 - score),
    ):
        rows = kept & arm
        if rows.sum() < 2:
            return f"trim={trim:g} keeps {rows.sum()} {name} row(s), and 2 are needed. Trim less."
        weight = np.where(rows, 1 / chance, 0)
        weight /= weight.sum()
        origin = y[rows.argmax()]
        mean = weight @ (y - origin)
        means.append((origin, mean))
        scores.append(weight * (y - origin - mean))
    of_treated, of_control = scores
    (treated_origin, treated_mean), (control_origin, control_mean) = means
    influence = of_treated - of_control
    if propensity.design is not None and propensity.information is not None:
        gradient = propensity.design @ (of_treated * (1 - score) + of_control * score)
        direction = np.linalg.solve(propensity.information, gradient) @ propensity.design
        influence -= (treated - score) * direction
    return (
        float(treated_origin - control_origin + (treated_mean - control_mean)),
        float(influence @ influence),
        int(kept.sum()),
    )
