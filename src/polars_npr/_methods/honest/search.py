"""The bandwidth at which the worst-case error, or the interval's length, is least."""

import math
from dataclasses import dataclass

import numpy as np

from ..._engine.base.arrays import Floats, even_grid
from ..._engine.inference.intervals import bias_aware_crit
from .criterion import Criterion, Errors

CRITERIA = ("mse", "length")
_GRID_RATIO = 1.01
"""A finer grid leaves fewer knots to search, and takes longer itself."""
_BEST, _DIPS = 20, 100
"""The lowest points and the lowest local minima that are looked at more closely."""
_KNOTS_AT_ONCE = 40_000
"""More take more memory, and fewer more calls."""
_ZOOMS, _STEPS = 7, 17
"""Each zoom narrows a stretch eightfold. More give more digits of h, and take longer."""
_ARM = 1e-4
"""The parabola's half-width, as a share of h. Less feels rounding, and more the cubic term."""


@dataclass(frozen=True)
class Search:
    goal: str
    level: float

    def loss(self, errors: Errors, bound: float) -> Floats:
        """(M B)^2 + V, or sqrt(V) cv(M B / sqrt(V)). Infinite where it has no value."""
        bias, sd = bound * errors.bias, np.sqrt(np.maximum(errors.variance, 0))
        if self.goal == "mse":
            loss = bias**2 + sd**2
        else:
            loss = np.where(sd > 0, sd * bias_aware_crit(bias / sd, self.level), bias + sd)
        return np.where(np.isnan(loss), np.inf, loss)

    def best(self, criterion: Criterion, bound: float, low: float) -> float:
        """The global minimum from `low` on. The loss has local ones at the knots and between them.

        Among knots that tie with it the largest is taken, since the loss can be flat.
        """
        high = max(low, criterion.reach)
        grid = np.geomspace(low, high, 2 + int(math.log(high / low) / math.log(_GRID_RATIO)))
        on_grid = self.loss(criterion(grid), bound)
        if np.isinf(on_grid).all():
            return np.nan
        if criterion.kernel.closed:
            # The loss is a step function, so a point of the grid stands for the knot below it.
            grid = np.maximum(criterion.knot_below(grid), low)
        (near,) = np.nonzero(on_grid <= _GRID_RATIO * on_grid.min())
        knots = np.append(
            criterion.knots(grid[max(near[0] - 1, 0)], grid[min(near[-1] + 1, len(grid) - 1)]), low
        )
        runs = np.array_split(knots, 1 + len(knots) // _KNOTS_AT_ONCE)
        on_knots = np.concatenate([self.loss(criterion(some), bound) for some in runs])
        h, first = np.unique(np.concatenate([grid, knots]), return_index=True)
        loss = np.concatenate([on_grid, on_knots])[first]
        if not criterion.kernel.closed:
            h, loss = self._refined(criterion, bound, h, loss)
        ties = knots[on_knots <= loss.min() * (1 + 1e-12)]
        best = float(ties.max() if len(ties) else h[loss.argmin()])
        if criterion.kernel.closed:
            return best
        if len(same := criterion.knots(best * (1 - 1e-12), best * (1 + 1e-12))):
            return float(same.max())
        return self._vertex(criterion, bound, best, low, high)

    def _vertex(
        self, criterion: Criterion, bound: float, h: float, low: float, high: float
    ) -> float:
        """Comparing values finds a smooth minimum to only half the digits. A parabola adds more."""
        edges = np.append(criterion.knots(h * (1 - _ARM), h * (1 + _ARM)), [low, high])
        arm = min(_ARM * h, np.abs(edges - h).min())
        below, at, above = self.loss(criterion(h + arm * np.arange(-1, 2)), bound)
        shift = arm * (below - above) / (below + above - 2 * at) / 2
        return float(h + shift) if abs(shift) < arm / 100 else h

    def _refined(
        self, criterion: Criterion, bound: float, h: Floats, loss: Floats
    ) -> tuple[Floats, Floats]:
        """The minima of the stretches on both sides of the most promising points."""
        padded, order = np.pad(loss, 1, constant_values=np.inf), np.argsort(loss)
        is_dip = (loss <= padded[:-2]) & (loss <= padded[2:])
        chosen = np.union1d(order[:_BEST], order[is_dip[order]][:_DIPS])
        start = np.union1d(np.maximum(chosen - 1, 0), chosen)
        low, high, stretch = h[start], h[np.minimum(start + 1, len(h) - 1)], np.arange(len(start))
        for _ in range(_ZOOMS):
            trials = even_grid(low, high, _STEPS)
            losses = self.loss(criterion(trials.ravel()), bound).reshape(trials.shape)
            best = losses.argmin(axis=1)
            low, high = (trials[stretch, np.clip(best + step, 0, _STEPS - 1)] for step in (-1, 1))
        return trials[stretch, best], losses[stretch, best]
