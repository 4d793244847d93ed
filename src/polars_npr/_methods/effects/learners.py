"""Cross-fit a learner in the style of scikit-learn, which is never imported."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._engine.base.arrays import Array, Floats, Index, Mask
from ..._shared.contract import Inestimable
from .scikit_learn import fresh_copy, weight_keyword
from .study import Study


class Fold(NamedTuple):
    held: Mask
    train: Index
    """The other rows of any weight, shuffled. A cluster's rows stay together."""


@dataclass(frozen=True)
class CrossFitting:
    """Each fold is predicted by a copy of the learner that was fitted on the other folds."""

    folds: int
    seed: int

    def propensities(self, study: Study, learner: Any) -> Floats:
        """Each level's probability, shaped (level, row)."""
        chances = np.zeros(study.members.shape)
        for held, train in self._folds(study):
            classes, predicted = _predict("propensity", learner, study, study.level, train, held)
            chances[np.ix_(classes.astype(np.intp), held)] = predicted.T
        return chances

    def outcomes(self, study: Study, learner: Any, levels: slice) -> Floats:
        """Some levels' mean outcomes, shaped (level, row)."""
        means, y = np.empty(study.members[levels].shape), study.columns["y"]
        for held, train in self._folds(study):
            for level, members in enumerate(study.members[levels]):
                own = train[members[train]]
                values, predicted = _predict("outcome_model", learner, study, y, own, held)
                means[level, held] = predicted @ values
        return means

    def _folds(self, study: Study) -> list[Fold]:
        """Shuffle the rows within levels, or whole clusters, and deal them out in turn."""
        generator, unit = np.random.default_rng(self.seed), study.cluster
        if unit is not None:
            shuffled = generator.permutation(unit.max() + 1)
        else:
            unit = np.arange(len(study))
            of_levels = (np.flatnonzero(study.level == level) for level in np.unique(study.level))
            shuffled = np.concatenate([generator.permutation(rows) for rows in of_levels])
        fold = (np.argsort(shuffled) % self.folds)[unit]
        # A learner's own cross-validation cuts its rows as they come, which must not be along x.
        place = generator.permutation(len(shuffled))[unit]
        order = np.lexsort([generator.permutation(len(study)), place])
        order = order[study.weights[order] > 0]
        folds = [Fold(fold == k, order[fold[order] != k]) for k in range(fold.max() + 1)]
        for _, train in folds:
            left = np.count_nonzero(study.members[:, train], axis=1)
            if left.min() == 0:
                raise Inestimable(
                    f"One fold holds every row of {study.describe(int(left.argmin()))}, which "
                    "leaves none to learn from. It needs more rows, or more clusters."
                )
        return folds


def _predict(
    argument: str, learner: Any, study: Study, target: Array, train: Index, held: Mask
) -> tuple[Array, Floats]:
    """A classifier's classes and their probabilities; for a regressor, 1 and its predictions.

    The second is shaped (held row, class).
    """
    x = [study.columns["x"]] if "x" in study.columns else []
    features, options = np.vstack([*x, study.numbers]).T, {}
    called = f"{argument}={type(learner).__name__}"
    if "weights" in study.columns:
        if (keyword := weight_keyword(learner)) is None:
            raise Inestimable(
                f"{called} takes no sample_weight, so it cannot follow weights. Pass a learner "
                "that does, or columns of your own predictions."
            )
        # A penalty is weighed against the sum of the weights, of which only ratios may matter.
        options[keyword] = study.weights[train] / study.weights[train].mean()
    try:
        model = fresh_copy(learner)
        model.fit(features[train], target[train], **options)
        if hasattr(model, "predict_proba"):
            classes = np.asarray(getattr(model, "classes_", np.unique(target[train])), dtype=float)
            predicted = model.predict_proba(features[held])
        else:
            classes, predicted = np.ones(1), model.predict(features[held])
        predicted = np.asarray(predicted, dtype=float).reshape(np.count_nonzero(held), len(classes))
    except Exception as error:
        columns = ", then covs ".join(study.names[r] for r in ("x", "covs") if r in study.names)
        raise Inestimable(
            f"{called} raised {type(error).__name__}: {str(error).rstrip('.')}. It is given an "
            f"array of floats with no names, whose columns are {columns}."
        ) from error
    if count := np.count_nonzero(~np.isfinite(predicted)):
        raise Inestimable(
            f"{called} predicted {count:,} value(s) that are not finite. Check the learner."
        )
    return classes, predicted
