"""Cross-fit a learner in the style of scikit-learn, which is never imported."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engine.arrays import Array, Floats, Index, Mask
from .study import Inestimable, Study


@dataclass(frozen=True)
class CrossFitting:
    """Each fold is predicted by a copy of the learner that was fitted on the other folds."""

    folds: int
    seed: int

    def propensities(self, study: Study, learner: Any) -> Floats:
        """Each level's probability, shaped (level, row)."""
        chances = np.zeros(study.members.shape)
        for held in self._folds(study):
            train = ~held & (study.level >= 0)
            classes, predicted = _predict("propensity", learner, study, study.level, train, held)
            chances[np.ix_(classes.astype(np.intp), held)] = predicted.T
        return chances

    def outcomes(self, study: Study, learner: Any) -> Floats:
        """Each level's mean outcome, shaped (level, row)."""
        means, y = np.empty(study.members.shape), study.columns["y"]
        for held in self._folds(study):
            for level, members in enumerate(study.members):
                values, predicted = _predict(
                    "outcome_model", learner, study, y, ~held & members, held
                )
                means[level, held] = predicted @ values
        return means

    def _folds(self, study: Study) -> list[Mask]:
        """Shuffle the rows within levels, or whole clusters, and deal them out in turn."""
        generator = np.random.default_rng(self.seed)
        unit: Index = np.arange(len(study))
        if "cluster" in study.columns:
            labels, unit = np.unique(study.columns["cluster"], return_inverse=True)
            shuffled = generator.permutation(len(labels))
        else:
            of_levels = (np.flatnonzero(study.level == level) for level in np.unique(study.level))
            shuffled = np.concatenate([generator.permutation(rows) for rows in of_levels])
        fold = (np.argsort(shuffled) % self.folds)[unit]
        folds = [fold == number for number in range(fold.max() + 1)]
        for held in folds:
            left = np.count_nonzero(study.members & ~held & (study.weights > 0), axis=1)
            if left.min() == 0:
                raise Inestimable(
                    f"One fold holds every row of {study.describe(int(left.argmin()))}, which "
                    "leaves none to learn from. It needs more rows, or more clusters."
                )
        return folds


def _predict(
    argument: str, learner: Any, study: Study, target: Array, train: Mask, held: Mask
) -> tuple[Array, Floats]:
    """A classifier's classes and their probabilities; for a regressor, 1 and its predictions.

    The second is shaped (held row, class).
    """
    features = np.vstack([study.columns["x"], study.numbers]).T
    weights = (
        {"sample_weight": study.columns["weights"][train]} if "weights" in study.columns else {}
    )
    try:
        model = copy.deepcopy(learner)
        model.fit(features[train], target[train], **weights)
        if hasattr(model, "predict_proba"):
            classes = np.asarray(getattr(model, "classes_", np.unique(target[train])), dtype=float)
            predicted = model.predict_proba(features[held])
        else:
            classes, predicted = np.ones(1), model.predict(features[held])
        predicted = np.asarray(predicted, dtype=float).reshape(np.count_nonzero(held), len(classes))
    except Exception as error:
        raise Inestimable(
            f"{argument}={type(learner).__name__} raised {type(error).__name__}: {error}"
        ) from error
    if count := np.count_nonzero(~np.isfinite(predicted)):
        raise Inestimable(
            f"{argument}={type(learner).__name__} predicted {count:,} value(s) that are not "
            "finite. Check the learner."
        )
    return classes, predicted
