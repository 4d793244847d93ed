"""Polynomials on the two sides of a cutoff that share all coefficients but the slope."""

import numpy as np

from ..._engine.base.arrays import Array, Floats, Index
from ..._engine.base.linear import inverse_root
from ..._engine.local import Sample
from ..._engine.windows import Shape, Smoother, Term, Windows


class SharedFit:
    """Least squares over each pair of windows, left then right, which have one bandwidth.

    The regressors are the powers of u = (x - c) / bandwidth, with a slope for each side.
    A pair that has no solution gives NaN.
    """

    def __init__(self, sample: Sample, windows: Windows, order: int) -> None:
        self.windows, self.order = windows, order
        size = order + 1

        def summands(owner: Index, d: Floats, w: Array, w_y: Array) -> list[Floats]:
            u = d / windows.bandwidth[owner, None]
            term, powers, moments = windows.kernel(u), [], []
            for k in range(2 * order + 1):
                powers.append(np.vecdot(term, w))
                moments += [np.vecdot(term, w_y)] if k < size else []
                term = term * u
            return [np.stack(powers, axis=-1), np.stack(moments, axis=-1)]

        shape = Shape([windows], degree=2 * order + 2)
        powers, moments = sample.sums.over_sites(windows, ["w", "w y0"], summands, shape)
        centre = sample.centre[0, windows.points.segment]
        moments[1::2] += (centre[1::2] - centre[::2])[:, None] * powers[1::2, :size]
        self._sides = shared_coefficients(order)
        gram = powers[:, np.add.outer(np.arange(size), np.arange(size))].reshape(-1, 2, size, size)
        shared = np.einsum("sja,psjk,skb->pab", self._sides, gram, self._sides)
        (root,) = inverse_root(shared, rank=windows.distinct[::2] + windows.distinct[1::2])
        self._inverse = np.einsum("pca,pcb->pab", root, root)
        self._moments = np.einsum("sja,psj->pa", self._sides, moments.reshape(-1, 2, size))

        self._right_sums = powers[1::2, :size]

    def coefficient(self, j: int, unit: Floats | float = 1.0) -> Floats:
        """Each window's coefficient of ((x - c) / unit)^j, for j > 0."""
        values = np.einsum("sa,pab,pb->ps", self._sides[:, j], self._inverse, self._moments)
        return values.ravel() * (unit / self.windows.bandwidth) ** j

    def smoother(self, j: int, side: int, unit: Floats) -> Smoother:
        """The weights, in both windows of each pair, that give one side's `coefficient`."""
        weights = np.einsum("a,pab,skb->psk", self._sides[side, j], self._inverse, self._sides)
        weights = (
            weights.reshape(-1, self.order + 1) * ((unit / self.windows.bandwidth) ** j)[:, None]
        )
        return Smoother([Term(self.windows, np.zeros_like(weights), weights)])

    def right_sum(self, j: int, side: int, unit: Floats) -> Floats:
        """The sum of those weights over the right window of each pair."""
        return np.vecdot(self.smoother(j, side, unit).terms[0].coefficients[1::2], self._right_sums)


def shared_coefficients(order: int) -> Floats:
    """From the fit's parameters to each side's polynomial, shaped (side, power, parameter)."""
    sides = np.stack([np.eye(order + 1, order + 2)] * 2)
    sides[1, 1] = np.eye(order + 2)[-1]
    return sides
