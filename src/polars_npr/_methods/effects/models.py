"""Where the propensities and the mean outcomes come from: built in, given, or learnt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engine.base.arrays import Floats
from ..._errors import NprError
from ..._shared.contract import Options, listing
from . import built_in
from .learners import CrossFitting
from .study import Study

_MOST_FOLDS = 1000
"""Far above real use: each fold is one more fit of the learner."""


@dataclass(frozen=True)
class Model:
    """One of the two. It is built in if it has neither a learner nor columns."""

    argument: str
    learner: Any = None
    is_given: bool = False
    labels: list[object] | None = None
    """The level of each given column. None for two levels, in their fixed order."""

    @classmethod
    def read(cls, options: Options, argument: str, method: str) -> "Model":
        value = options.values.get(argument)
        if value is None:
            return cls(argument)
        if argument in options.columns:
            return cls(
                argument, is_given=True, labels=list(value) if isinstance(value, Mapping) else None
            )
        if isinstance(value, type):
            raise NprError(f"{argument}={value.__name__} is a class. Pass {value.__name__}().")
        if lacking := [
            name for name in ("fit", method) if not callable(getattr(value, name, None))
        ]:
            raise NprError(
                f"{argument} must be columns, a dict of them by level, or a learner with fit and "
                f"{method}, but a {type(value).__name__} has no {' or '.join(lacking)}."
            )
        return cls(argument, learner=value)

    @property
    def is_built_in(self) -> bool:
        return self.learner is None and not self.is_given

    def describe(self, built_in_name: str) -> str:
        if self.learner is not None:
            return type(self.learner).__name__
        return "given" if self.is_given else built_in_name

    def given(self, study: Study) -> Floats:
        """The given columns, in the order of the study's levels."""
        columns = study.columns[self.argument]
        if self.labels is None:
            if len(study.labels) > 2:
                raise NprError(
                    f"{self.argument} suits two levels, but {study.names['treatment']} has "
                    f"{listing(study.labels, 6)}. Pass a dict with an entry for each."
                )
            return columns
        if lacking := [label for label in study.labels if label not in self.labels]:
            raise NprError(
                f"{self.argument} has no entry for {listing(lacking, 6)} of "
                f"{study.names['treatment']}. Pass one for every level."
            )
        return columns[[self.labels.index(label) for label in study.labels]]


@dataclass(frozen=True)
class Models:
    propensity: Model
    outcome: Model
    cross_fitting: CrossFitting
    clip: float | None
    is_on_treated: bool

    @classmethod
    def read(cls, options: Options) -> "Models":
        clip = options.number("clip", 0) if options.given("clip") else None
        if clip is not None and clip >= 0.5:
            raise NprError(f"clip={clip:g} must be at least 0 and below 0.5.")
        return cls(
            Model.read(options, "propensity", "predict_proba"),
            Model.read(options, "outcome_model", "predict"),
            CrossFitting(options.integer("folds", 2, _MOST_FOLDS), options.integer("seed", 0)),
            clip,
            options.choice("target", ("all", "treated")) == "treated",
        )

    @property
    def learns(self) -> bool:
        return self.propensity.learner is not None or self.outcome.learner is not None

    @property
    def settings(self) -> dict[str, object]:
        named: dict[str, object] = {
            "propensity": self.propensity.describe("logit"),
            "outcome_model": self.outcome.describe("least squares"),
        }
        named |= vars(self.cross_fitting) if self.learns else {}
        named |= {} if self.clip is None else {"clip": f"{self.clip:g}"}
        return named | ({"target": "treated"} if self.is_on_treated else {})

    def propensities(self, study: Study) -> Floats:
        """Each level's probability, shaped (level, row)."""
        if self.propensity.is_built_in:
            return built_in.propensities(study)
        if self.propensity.learner is not None:
            chances = self.cross_fitting.propensities(study, self.propensity.learner)
        else:
            chances = self.propensity.given(study)
        if chances.min() < 0 or chances.max() > 1:
            raise NprError(
                f"propensity runs from {chances.min():g} to {chances.max():g}, but a probability "
                "lies between 0 and 1."
            )
        if (most := chances.sum(axis=0).max()) > 1.001:
            raise NprError(f"propensity sums to {most:g} over the levels, but may be 1 at most.")
        return np.vstack([1 - chances, chances]) if len(chances) == 1 else chances

    def outcomes(
        self, study: Study, origin: float, levels: slice = slice(None)
    ) -> tuple[Floats, Sequence[built_in.LeastSquares | None]]:
        """Each level's mean outcome less `origin`, shaped (level, row), and its fit if built in."""
        if self.outcome.is_built_in:
            fits = [built_in.LeastSquares(study, members) for members in study.members[levels]]
            return np.array([fit.means(study.columns["y"] - origin) for fit in fits]), fits
        if self.outcome.learner is not None:
            means = self.cross_fitting.outcomes(study, self.outcome.learner, levels)
        else:
            means = self.outcome.given(study)[levels]
        return means - origin, [None] * len(means)
