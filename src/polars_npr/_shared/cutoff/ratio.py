"""The effect at a cutoff: a jump, or in a fuzzy design a ratio of two jumps."""

from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, combine
from ..._engine.variance import Estimate
from ..contract import Batch, Notes
from ..notes import Doubt
from .sides import TREATMENT, Adjusted, jump, sum_sides, to_sides

_WEAK = 10
"""The first-stage F statistic below which a ratio's normal approximation is poor."""


def weak_first_stage(name: str, shift: Floats, variance: Floats) -> Notes:
    """A phrase wherever F = shift^2 / variance is small."""
    strength, phrases = shift**2 / variance, Notes(len(shift))
    phrases.add(
        strength < _WEAK,
        lambda k: Doubt.WEAK_FIRST_STAGE.say(treatment=name, F=strength[k]),
    )
    return phrases


def doubt_first_stage(doubts: Notes, weak: Notes) -> None:
    doubts.add(
        weak.present,
        lambda k: f"The {weak.text[k]}, so the estimate and its interval are unreliable.",
    )


def no_jump(name: str) -> str:
    return (
        f"fuzzy={name} has no jump at the cutoff within the bandwidth, so the effect is not "
        "identified. Check the column and the cutoff."
    )


class Effect(NamedTuple):
    estimate: Floats
    combination: Floats
    """The combination of columns whose jump is the estimate's error, to first order."""
    stages: dict[str, Floats]
    """In a fuzzy design, the columns that show its two jumps."""
    weak: Notes
    """The phrases of `weak_first_stage`."""


def effect(batch: Batch, estimate: Estimate, adjusted: Adjusted, failures: Notes) -> Effect:
    """The jump in y, or in a fuzzy design tau = jump(y) / jump(t), shaped (pair of windows,).

    By the delta method, tau then varies as the jump in (y - tau t) / jump(t).
    """
    jumps = jump(estimate.values)
    outcome = combine(adjusted.outcome, jumps)
    if adjusted.treatment is None:
        return Effect(outcome, adjusted.outcome, {}, Notes(len(outcome)))
    name, shift = batch.names["fuzzy"], combine(adjusted.treatment, jumps)
    scale = sum_sides(np.abs(estimate.values[TREATMENT]) + estimate.magnitude[TREATMENT])
    failures.first(np.abs(shift) <= 1e-10 * scale, no_jump(name))
    variance = sum_sides(estimate.variance(estimate.scores(to_sides(adjusted.treatment))))
    ratio = outcome / shift
    stages = {
        "first_stage": shift,
        "first_stage_std_error": np.sqrt(variance),
        "reduced_form": outcome,
    }
    combination = (adjusted.outcome - ratio * adjusted.treatment) / shift
    return Effect(ratio, combination, stages, weak_first_stage(name, shift, variance))
