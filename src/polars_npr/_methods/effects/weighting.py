"""From propensities to the weights that make an arm and the control alike."""

import numpy as np

from ..._engine.base.arrays import Floats, Index
from ..._engine.base.cached import cached
from ..._shared.contract import Inestimable, counted
from ..._shared.doubts.propensity import propensity_doubt
from .models import Models
from .study import Study

TOO_NEAR_ZERO = "Some propensities are too near 0 to divide by. Pass a larger clip."


class Weighting:
    """A chance that is divided by is first raised to `clip`. That defaults, for each level, to a
    tenth of its share of the weight, and 0.01 at most.
    """

    def __init__(self, study: Study, models: Models) -> None:
        self.study, self.models, self.fitted = study, models, models.propensities(study)
        shares = study.members @ study.weights / study.weights.sum()
        floors = np.minimum(0.01, shares / 10) if models.clip is None else shares * 0 + models.clip
        floors[1:] *= not models.is_on_treated
        self._is_clipped = self.fitted < floors[:, None]
        self.chances = np.maximum(self.fitted, floors[:, None])
        """Like `fitted`, shaped (level, row)."""

        divisors = slice(1 if models.is_on_treated else None)
        received = self.chances[divisors][(study.members & (study.weights > 0))[divisors]]
        if count := int(np.count_nonzero(received == 0)):
            raise Inestimable(
                f"In {counted(count, 'row')} the level that was received has a propensity of 0, "
                "and so an infinite weight. Pass clip above 0."
            )
        if received.min() < 1e-130:
            raise Inestimable(TOO_NEAR_ZERO)

    @cached
    def doubt_about_chances(self) -> str | None:
        """The doubt about the first level whose chances miss its share. The control comes last."""
        study = self.study
        doubts = (
            propensity_doubt(
                self.fitted[k], study.members[k], study.weights, study.cluster, study.describe(k)
            )
            for k in (*range(1, len(self.fitted)), 0)
        )
        return next(filter(None, doubts), None)

    def clipped(self, arm: int) -> int:
        """The rows where the arm's or the control's chance was raised."""
        return int(np.count_nonzero(self._is_clipped[0] | self._is_clipped[arm]))

    def sides(self, arm: int) -> list[tuple[Index, Floats]]:
        """The rows of the control and their weights v, then those of an arm.

        For all, v = w / e of the row's own level. For the treated, v = w e_arm / e of its own.
        """
        sides: list[tuple[Index, Floats]] = []
        for level in (0, arm):
            rows = np.flatnonzero(self.study.members[level])
            w = v = self.study.weights[rows]
            if not (self.models.is_on_treated and level):
                v = np.where(w > 0, w / self.chances[level, rows], 0)
                v = v * self.fitted[arm, rows] if self.models.is_on_treated else v
            sides.append((rows, v))
        if not sides[0][1].any():
            raise Inestimable(
                f"No row of the control has any chance of being in {self.study.describe(arm)}, so "
                "none is like the treated. Check propensity."
            )
        return sides
