"""Split a series into waves of rising frequency, whatever its gaps and weights."""

import math

import numpy as np
import scipy

from ..base.arrays import Floats, Index
from ..base.cached import cached
from .moving import moving_ratio, moving_sum

_MOST_WAVES = 400
"""More show faster cycles, and take longer. See `breaks_in_time`."""
_KNOTS_PER_WAVE = 4
"""More follow the fastest cosine more closely, and take longer."""
_NEXT_TO_NONE = 1e-3
"""A floor that keeps a division finite."""
_LONGEST_STEP = 4
"""In usual steps. More lets one gap thin the times around it."""
_MOST_MAGNIFIED = 1e6
"""By how much a function may magnify the rounding in the times."""


class Cosines:
    """With u the m times scaled to [0, 1], the first M = min(m / 4, 3 sqrt(m), 400) of

        1, u, u^2, cos(pi u), cos(2 pi u), ...

    made orthonormal under the times' weights, in that order. If the series breaks before time
    number `cut`, a step and a kink there follow u^2. In a long series each is drawn as straight
    lines between some knots, so that the cost grows only as m.
    """

    def __init__(self, times: Floats, weights: Floats, cut: int | None) -> None:
        self.times, self.weights, self.cut = times, weights, cut
        u = (times - times[0]) / (times[-1] - times[0])
        size = int(min(len(u) / 4, 3 * math.sqrt(len(u)), _MOST_WAVES))
        knots = _knots(u, _KNOTS_PER_WAVE * _MOST_WAVES, cut)
        self._knot = knots.searchsorted(np.arange(len(u)), "right").clip(1, len(knots) - 1) - 1
        self._past = (times - times[knots][self._knot]) / np.diff(times[knots])[self._knot]
        """Each time lies so much of the way from its knot to the next."""

        # The weighted inner product of two such functions is that of root @ their knots' values.
        beside = np.bincount(self._knot + 1, weights * self._past * (1 - self._past))
        own = self._at_knots(weights) * (1 + 1e-12) - beside - np.roll(beside, -1)
        self._root = scipy.linalg.cholesky_banded([beside, own])

        u = u[knots]
        slow = [np.ones(len(u)), u, u * u]
        if cut is not None:
            slow += [knots >= cut, (u - u[knots == cut]).clip(0)]
        self.slow = len(slow)
        """The number of those before the cosines."""
        columns = np.vstack([self._rooted(np.array(slow)), self._waves(np.cos(np.pi * u), size)]).T
        basis = _orthonormal(columns, size, len(slow))
        self._basis = scipy.linalg.solve_banded((0, 1), self._root, basis)
        leverage = weights * self._at_times(np.vecdot(self._basis, self._basis))
        self.leverage = np.minimum(leverage * size / leverage.sum(), 1)

    @cached
    def span(self) -> float:
        """The time that the waves share out. They leap a vast gap, as to a date of 1970."""
        steps = np.diff(self.times)
        return float(steps[steps < steps.sum() / 4].sum())

    @cached
    def shown(self) -> Floats:
        """How many times' noise the residuals show around each. The heaviest hide the most."""
        squares = self.weights**2
        share = moving_ratio(squares * (1 - self.leverage), squares)
        return (moving_sum(np.ones(len(share))) * share).clip(_NEXT_TO_NONE)

    @cached
    def freedom(self) -> Floats:
        """The degrees of freedom of a moving sum of their squares. A triangle is worth 3 / 2."""
        kept = self.weights * (1 - self.leverage)
        return (1.5 * moving_sum(kept) * moving_ratio(kept, kept * self.weights)).clip(
            _NEXT_TO_NONE
        )

    @cached
    def density(self) -> Floats:
        """The times per unit of time around each. A gap counts as a few usual steps at most."""
        steps, ones = np.gradient(self.times), np.ones(len(self.times))
        usual = np.exp(moving_ratio(np.log(steps), ones))
        return moving_ratio(ones, np.minimum(steps, _LONGEST_STEP * usual))

    @classmethod
    def of(
        cls, times: Floats, weights: Floats, cut: int | None, like: "Cosines | None"
    ) -> "Cosines":
        """Groups often share their times, and then one set of cosines serves them all."""
        if (
            like
            and like.cut == cut
            and np.array_equal([times, weights], [like.times, like.weights])
        ):
            return like
        return cls(times, weights, cut)

    def effects(self, totals: Floats) -> Floats:
        """The coefficients of y, given each time's sum of weight times y."""
        return self._at_knots(totals) @ self._basis

    def fitted(self, effects: Floats) -> Floats:
        """At each time, from the first few effects or all."""
        return self._at_times(self._basis[:, : len(effects)] @ effects)

    def _at_times(self, values: Floats) -> Floats:
        return values[self._knot] + self._past * np.diff(values)[self._knot]

    def _at_knots(self, values: Floats) -> Floats:
        """Share each time's value between its two knots."""
        ahead = values * self._past
        behind = np.append(np.bincount(self._knot, values - ahead), 0)
        return behind + np.bincount(self._knot + 1, ahead)

    def _rooted(self, values: Floats) -> Floats:
        rooted = self._root[1] * values
        rooted[..., :-1] += self._root[0, 1:] * values[..., 1:]
        return rooted

    def _waves(self, first: Floats, count: int) -> Floats:
        """`_rooted` orthonormal functions that span the cosines, after the constant.

        cos(j pi u) is a polynomial of degree j in the first. Across a gap they are nearly
        collinear, so each is built as the first times the one before, less its earlier parts.
        """
        rooted, wave = np.empty((count + 1, len(first))), np.ones(len(first))
        for j in range(count + 1):
            column = self._rooted(wave)
            for earlier in (rooted[max(j - 2, 0) : j], rooted[:j]):
                column -= (earlier @ column) @ earlier
            rooted[j] = column / np.linalg.norm(column)
            wave = first * scipy.linalg.blas.dtbsv(1, self._root, rooted[j])
        return rooted[1:]


def _orthonormal(columns: Floats, size: int, slow: int) -> Floats:
    """From the first `size` columns, in order. Spare waves follow, one for each `slow` function.

    On very uneven times, the early waves and the slow functions span a later wave but for rounding.
    Its direction would then hang on the origin of time, so it gives way to the next.
    """
    for _ in range(slow + 1):
        basis, r = np.linalg.qr(columns[:, :size])
        inverse, _ = scipy.linalg.lapack.dtrtri(r / np.linalg.norm(r, axis=0))
        is_spanned = ~(np.abs(inverse[:, slow:]).max(axis=0) < _MOST_MAGNIFIED)
        if not is_spanned.any():
            break
        columns = np.delete(columns, slow + is_spanned.argmax(), axis=1)
    return basis


def _knots(u: Floats, count: int, cut: int | None) -> Index:
    """All times if they are few. Otherwise about so many, with both sides of each gap and cut."""
    if len(u) <= count:
        return np.arange(len(u))
    progress = (u + np.linspace(0, 1, len(u))) / 2
    even = np.interp(np.linspace(0, 1, count), progress, np.arange(len(u)) + 1e-3).astype(np.intp)
    after = np.append(np.flatnonzero(np.diff(u) > 2.001 / count) + 1, cut or 1)
    return np.unique([*even, *after, *(after - 1)])
