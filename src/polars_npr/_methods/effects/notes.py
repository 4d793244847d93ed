"""Doubts about the models behind one arm's effect."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..._shared.contract import Notes
from ..._shared.doubts.fits import FEW_CLUSTERS
from ..._shared.notes import Doubt
from .weighting import Weighting

_ROWS_PER_COLUMN = 5
"""With fewer, the models fit the noise. More notes studies whose intervals hold."""


class Doubted(Protocol):
    @property
    def doubts(self) -> dict[str, str]: ...


def notes_of(arms: Sequence[Doubted | str]) -> tuple[Notes, Notes]:
    """Their failures and their doubts. An arm that failed is given as the reason."""
    failures, notes = Notes(len(arms)), Notes(len(arms))
    failures.append({k: one for k, one in enumerate(arms) if isinstance(one, str)})
    doubts = {k: one.doubts for k, one in enumerate(arms) if not isinstance(one, str)}
    for kind in dict.fromkeys(kind for own in doubts.values() for kind in own):
        notes.append({k: own[kind] for k, own in doubts.items() if kind in own})
    return failures, notes


def doubts_about(weighting: Weighting, arm: int) -> dict[str, str]:
    """By kind."""
    study, models, levels, doubts = weighting.study, weighting.models, np.array([0, arm]), {}
    predicted = [0] if models.is_on_treated else [0, arm]
    if clipped := weighting.clipped(arm):
        which = "the arm or the control" if arm in predicted else "the control"
        doubts["overlap"] = Doubt.WEAK_OVERLAP.say(clipped=clipped, rows=len(study), arm=which)
    fewest = int(levels[study.counts[levels].argmin()])
    is_built_in = models.propensity.is_built_in or models.outcome.is_built_in
    if is_built_in and study.counts[fewest] < _ROWS_PER_COLUMN * study.basis.shape[1]:
        doubts["rows"] = Doubt.MANY_COLUMNS.say(
            study.if_many_columns,
            columns=study.basis.shape[1],
            rows=study.counts[fewest],
            arm=study.describe(fewest),
        )
    if study.cluster is not None:
        counts = np.count_nonzero(study.has_level[levels], axis=1)
        if counts.min() < FEW_CLUSTERS:
            fewest = int(levels[counts.argmin()])
            doubts["clusters"] = Doubt.FEW_CLUSTERS.say(
                count=counts.min(), place=study.describe(fewest)
            )
    for name, codes, is_label, _ in study.covariates:
        for level in predicted if is_label else ():
            seen, own = (
                np.count_nonzero(np.bincount(c)) for c in (codes, codes[study.members[level]])
            )
            if own < seen:
                doubts[f"{name} {level > 0}"] = Doubt.UNSEEN_CATEGORIES.say(
                    arm=study.describe(level), unseen=seen - own, all=seen, covariate=name
                )
    if not models.propensity.is_built_in and weighting.doubt_about_chances:
        doubts["propensity"] = weighting.doubt_about_chances
    return doubts
