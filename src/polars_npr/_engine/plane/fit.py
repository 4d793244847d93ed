"""Weighted least squares on the terms d_1^j d_2^k, in some boxes at once."""

from copy import copy
from functools import cache

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.cached import cached
from ..base.linear import inverse_root
from .boxes import Boxes

_COLLINEAR = 1e-10
"""A term with so small a share of its size left by the earlier ones is no new direction."""


@cache
def terms_of(order: int) -> list[tuple[int, ...]]:
    """The powers (j, k) with j + k <= order, by rising degree."""
    return [(degree - k, k) for degree in range(order + 1) for k in range(degree + 1)]


class PlaneFit:
    """With r the terms of u = d / unit, G = sum k r r' and beta = G^-1 sum k r y.

    T r is an orthonormal basis, whose first members serve a fit of any lower order.
    """

    def __init__(self, powers: Floats, k: Floats, y: Floats) -> None:
        """`powers` is r, shaped (line, term, row)."""
        self.k, self.y, self.powers = k, y, powers
        gram = (powers * k[:, None]) @ powers.swapaxes(1, 2)
        (root,) = inverse_root(gram)
        is_new = np.einsum("wjj,wjj,wjj->wj", root, root, gram) < 1 / _COLLINEAR
        self.root = np.where(np.logical_and.accumulate(is_new, axis=1)[..., None], root, np.nan)

    @staticmethod
    def terms(boxes: Boxes, unit: Floats, order: int) -> Floats:
        u, terms = boxes.d / unit[boxes.which].T[..., None], terms_of(order)
        powers = np.empty((u.shape[1], len(terms), u.shape[2]))
        powers[:, 0] = 1
        for place, (j, k) in enumerate(terms[1:], start=1):
            earlier = terms.index((j - 1, k) if j else (j, k - 1))
            np.multiply(powers[:, earlier], u[int(j == 0)], out=powers[:, place])
        return powers

    def lower(self, size: int) -> "PlaneFit":
        """The fit on the first so many terms."""
        fit = copy(self)
        vars(fit).clear()
        fit.k, fit.y, fit.powers = self.k, self.y, self.powers[:, :size]
        fit.root = self.root[:, :size, :size]
        return fit

    @property
    def is_regular(self) -> Mask:
        """Whether it has a solution, and rows to spare."""
        return np.isfinite(self.root[:, -1, -1]) & ((self.k > 0).sum(axis=1) > self.root.shape[1])

    def _polynomial(self, right: Floats) -> Floats:
        """r' G^-1 right at each row."""
        beta = (self.root @ right[..., None]).swapaxes(1, 2) @ self.root
        return (beta @ self.powers)[:, 0]

    def moments(self, values: Floats) -> Floats:
        """sum r values."""
        return (self.powers @ values[..., None])[..., 0]

    def weights(self, combination: Floats) -> Floats:
        """The weights on y of combination . beta, which has a line for each box."""
        return self.k * self._polynomial(combination)

    @cached
    def errors(self) -> Floats:
        return self.y - self._polynomial(self.moments(self.k * self.y))

    @cached
    def leverage(self) -> Floats:
        basis = self.root @ self.powers
        return np.minimum(self.k * np.einsum("wjr,wjr->wr", basis, basis), 1 - 1e-8)
