"""The logit, by Newton's method."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats

NEWTON_STEPS = 100
"""Far more than a logit needs, unless its regressors separate the outcomes."""


def logit_index(
    weights: Floats,
    weighted: Floats,
    solver: Callable[[Floats], Callable[[Floats], Floats] | None],
    tolerance: float,
) -> Floats | None:
    """X beta, from 0, for responses z with `weighted` = w z. None if it does not converge.

    Given each row's curvature k, `solver` gives the map from v to X (X' W k X)^-1 X' v, or None to
    give up, as under separation. A step that lowers the likelihood is halved.
    """

    def likelihood(index: Floats) -> float:
        softplus = np.maximum(index, 0) + np.log1p(np.exp(-np.abs(index)))
        return float(weighted @ index - weights @ softplus)

    index, moved, solve = np.zeros(len(weights)), np.inf, None
    for _ in range(NEWTON_STEPS):
        chance = 1 / (1 + np.exp(-index))
        # Near the end, the last step's curvature still serves.
        if is_fresh := moved > 1e-3:
            solve = solver(chance * (1 - chance))
        if solve is None:
            return None
        step = solve(weighted - weights * chance)
        moved = np.abs(step).max()
        # A step that moves no index by over 1 is sure to raise the likelihood.
        if moved > 1:
            least = likelihood(index) * (1 + 1e-12)
            while moved > 1 and likelihood(index + step) < least:
                step, moved = step / 2, moved / 2
        index += step
        # After a true Newton step, the next would move by about its square.
        if (moved**2 if is_fresh else moved * 1e-3) < tolerance:
            return index
    return None
