"""The worst bias and the variance of one group's estimate at any bandwidth, from running sums.

On each half of the line, a row at distance v has the weight a = w P(v), where P is the kernel
times a straight line. So every sum over a window is a combination of running sums of powers of v.
Distances are in units of the largest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Index, combine, offsets_of, running_sums, times
from ..._engine.base.ordered import Ordered
from ..._engine.windows import Kernel
from ..._shared.cutoff.sides import EPS
from .pilot import Noise
from .place import Place


class _Half:
    """The rows on one side of the place, nearest first."""

    def __init__(self, place: Place, rows: slice, at: float, reach: float, degree: int) -> None:
        design, self.rows = place.sample.design, rows
        distance = np.abs(design.all.x[rows] - at)
        self.v = distance / reach
        self.w = None if design.weights is None else design.weights[rows]
        self.counts = None if design.counts is None else design.counts[rows]
        self._ends = Ordered(distance, np.array([0, len(distance)])).run_starts
        self.distance = distance if self._ends is None else distance[self._ends[:-1]]
        """The distinct ones."""
        if self.w is None:
            self.sums = self.squares = self._running(None, max(2 * degree, degree + 2))
        else:
            self.sums = self._running(self.w, degree + 2)
            self.squares = self._running(self.w**2, 2 * degree)

    def _running(self, mass: Floats | None, degree: int) -> Floats:
        """Entry (r, k) is the sum of mass v^r over the rows at the first k distinct distances."""
        sums = np.zeros((degree + 1, len(self.v) + 1))
        term = times(np.ones(len(self.v)) if mass is None else mass.copy(), self.counts)
        for power in sums:
            np.cumsum(term, out=power[1:])
            term *= self.v
        return self.at_sites(sums)

    def at_sites(self, running: Floats) -> Floats:
        return running if self._ends is None else running[..., self._ends]

    def running_of(self, values: Floats, degree: int) -> Floats:
        """Those of w times each row of `values`, shaped (column, power, site)."""
        w = 1.0 if self.w is None else self.w
        return np.array([self._running(w * column[self.rows], degree) for column in values])


class Errors(NamedTuple):
    bias: Floats
    """B, the worst bias for each unit of M."""
    variance: Floats


class Criterion:
    def __init__(self, place: Place, group: int, kernel: Kernel, noise: Noise) -> None:
        x, first = place.sample.design.all, group * place.parts
        at, start, stop = place.points.at[first], x.start[first], x.stop[first + place.parts - 1]
        middle = start + int(np.searchsorted(x.x[start:stop], at))
        self.place, self.kernel, self.noise = place, kernel, Noise(*(one[group] for one in noise))
        self.reach = max(at - x.x[start], x.x[stop - 1] - at)
        self._degree = degree = len(kernel.polynomial)
        left = (
            slice(middle - 1, start - 1 if start else None, -1) if middle > start else slice(0, 0)
        )
        self.halves = [
            _Half(place, rows, at, self.reach, degree) for rows in (left, slice(middle, stop))
        ]
        if place.targets > 1:
            self._of_targets = [half.running_of(place.sample.y[:2], degree) for half in self.halves]
            self._centres = np.diff(place.sample.centre[:2, first : first + 2])
        if self.noise.within_cluster.any():
            self._pairs = self._running_pairs()

    def knots(self, low: float, high: float) -> Floats:
        """The distinct distances from `low` to `high`, at which the criterion has its kinks."""
        every = (half.distance for half in self.halves)
        return np.concatenate(
            [d[d.searchsorted(low) : d.searchsorted(high, "right")] for d in every]
        )

    def knot_below(self, h: Floats) -> Floats:
        """The largest distance that is at most each h."""
        below = [
            np.append(0, half.distance)[np.searchsorted(half.distance, h, "right")]
            for half in self.halves
        ]
        return np.maximum(*below)

    def __call__(self, h: Floats) -> Errors:
        """V0 = sum sigma^2 a^2, and V = V0 + rho (sum of a_i a_j over pairs in a cluster)."""
        count = [np.searchsorted(half.distance, self.kernel.edge(h)) for half in self.halves]
        weights = self._weights(h, count)
        of_u = self._combination(weights, count)
        noise = np.einsum("th,stu,uh->sh", of_u, self.noise.variance, of_u)
        squares = [
            sum(combine(p[r] * p, half.squares[r : r + len(p), k]) for r in range(len(p)))
            for half, p, k in zip(self.halves, weights, count, strict=True)
        ]
        variance = (noise * np.array(squares)).sum(axis=0)
        if self.noise.within_cluster.any():
            rho = np.einsum("th,tu,uh->h", of_u, self.noise.within_cluster, of_u)
            both = np.concatenate(weights)
            pairs = sum(
                np.einsum("rh,rsh,sh->h", p, running[..., k], both)
                for running, p, k in zip(self._pairs, weights, count, strict=True)
            )
            variance = np.maximum(variance + 2 * rho * pairs, variance / 100)
        bias = sum(map(self._bias, self.halves, weights, count))
        return Errors(bias * self.reach**2, variance)

    def _weights(self, h: Floats, count: Sequence[Index]) -> list[Floats]:
        """The coefficients of P on each half, shaped (power, bandwidth).

        With S_j = sum k d^j, the intercept's weights are k (S_2 - S_1 d) / (S_0 S_2 - S_1^2).
        """
        powers, is_cutoff = np.arange(self._degree)[:, None], self.place.split is not None
        shape = np.array(self.kernel.polynomial)[:, None] * (self.reach / h) ** powers
        kernels, moments = [], []
        for half, k, sign in zip(self.halves, count, (-1, 1), strict=True):
            # Through two values the line ignores the kernel, whose digits may cancel.
            kernels.append(np.where((k if is_cutoff else sum(count)) > 2, shape, powers == 0))
            sums = half.sums[: self._degree + 2, k]
            moments.append(
                [sign**j * combine(kernels[-1], sums[j : j + self._degree]) for j in range(3)]
            )
        weights = []
        for kernel, own, sign in zip(kernels, moments, (-1, 1), strict=True):
            s0, s1, s2 = own if is_cutoff else np.sum(moments, axis=0)
            p = np.zeros((self._degree + 1, len(h)))
            p[:-1] = s2 * kernel
            p[1:] -= sign * s1 * kernel
            weights.append(p * ((sign if is_cutoff else 1) / (s0 * s2 - s1**2)))
        return weights

    def _combination(self, weights: Sequence[Floats], count: Sequence[Index]) -> Floats:
        """That of the targets which is u: y, or y - (a.y / a.t) t. Shaped (target, bandwidth)."""
        ones = np.ones((1, len(count[0])))
        if self.place.targets == 1:
            return ones
        y, t = self._centres + sum(
            np.einsum("trh,rh->th", running[..., k], p)
            for running, p, k in zip(self._of_targets, weights, count, strict=True)
        )
        return np.vstack([ones, -y / t])

    def _bias(self, half: _Half, p: Floats, count: Index) -> Floats:
        """The integral over s > 0 of |g(s)|, where g(s) = sum a max(v - s, 0).

        With H(s) the integral of g from s on, that is |H(0)| unless g changes sign. Inside the
        data it may, once, where it is convex: so Newton's method finds the root from zero.
        """
        size, within = len(p), half.sums[: len(p) + 2, count]
        whole = combine(p, within[2:]) / 2
        if self.place.split is not None or len(half.distance) == 0:
            return np.abs(whole)
        outermost = half.distance[count - 1] / self.reach
        turns = np.flatnonzero(np.polynomial.polynomial.polyval(outermost, p, tensor=False) < 0)
        p = p[:, turns]
        within = within[:, turns]
        s = np.zeros(len(turns))
        rest = np.zeros(len(whole))
        for _ in range(50 if len(turns) else 0):
            nearer = np.searchsorted(half.distance, s * self.reach, "right")
            beyond = within - half.sums[: size + 2, np.minimum(nearer, count[turns])]
            m0, m1, m2 = (combine(p, beyond[j : j + size]) for j in range(3))
            rest[turns] = (m2 - 2 * s * m1 + s**2 * m0) / 2
            moves = (m0 > 0) & (m1 > s * m0 * (1 + EPS))
            if not moves.any():
                break
            s = np.where(moves, m1 / m0, s)
        return np.abs(whole - rest) + np.abs(rest)

    def _running_pairs(self) -> list[Floats]:
        """For each half, running sums over its rows of w v^r times the sums of w v^s over the
        nearer rows of the same cluster, on either half. Shaped (r, half and s, site)."""
        clusters, size = self.place.sample.design.clusters, self._degree + 1
        assert clusters is not None
        edges = offsets_of(np.array([len(half.v) for half in self.halves]))
        terms = np.zeros((2, size, edges[-1]))
        for k, half in enumerate(self.halves):
            terms[k, :, edges[k] : edges[k + 1]] = half.v ** np.arange(size)[:, None] * (
                1 if half.w is None else half.w
            )
        code = np.concatenate([clusters.code[half.rows] for half in self.halves])
        order = np.lexsort((np.concatenate([half.v for half in self.halves]), code))
        single, nearer = terms.reshape(2 * size, -1)[:, order], np.empty((2 * size, len(order)))
        ordered = own_share = single
        if (counts := self.place.sample.design.counts) is not None:
            # Each of m identical rows has (m - 1) / 2 of the others before it, on average.
            m = np.concatenate([counts[half.rows] for half in self.halves])
            terms, ordered, own_share = terms * m, single * m[order], single * (m[order] + 1) / 2
        nearer[:, order] = running_sums(ordered, offsets_of(np.bincount(code))) - own_share
        pairs = []
        for k, half in enumerate(self.halves):
            own = slice(edges[k], edges[k + 1])
            running = np.zeros((size, 2 * size, len(half.v) + 1))
            np.multiply(terms[k, :, None, own], nearer[:, own], out=running[..., 1:])
            pairs.append(half.at_sites(np.cumsum(running, axis=-1, out=running)))
        return pairs
