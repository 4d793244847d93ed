"""The calibrated interval of an effect, arm by arm. It is this project's, and not the papers'.

The scores psi are not rows of equal noise: the smaller arm carries nearly all of it. So each level
gets a variance and degrees of freedom of its own, from the estimate's weights A on its y.
Throughout, r = y - mu, k is the kernel's weight, and [v] holds the sums of v by cluster.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._engine.arrays import Floats, Index, Mask, eff, pick
from ..._engine.design import Windows
from ..._engine.inference import Inference
from ..._engine.pooled import cluster_correlation
from ..._engine.smoother import Smoother
from ..regression.calibration import blend
from ..regression.skew import borrowed_share
from .scores import ArmScores, Level

_FEW_CARRIERS = 3
"""If the two levels' variance rests on so few rows, it is half trusted."""
_AMPLE = 1000
"""With so many rows of each level for each unit of kurtosis, there is nothing to calibrate."""
_MOST_CELLS = 1 << 22


class _Part(NamedTuple):
    """One level's part in some estimates. The last axis runs over them."""

    variance: Floats
    df: Floats
    shortfall: Floats
    """What the variance may lack, if the level has missed the rare values that the other shows."""
    scores: Floats
    """[A r]."""
    mass: Floats
    """[k]."""


class ByArm:
    """Inference for weighted sums of one arm's scores."""

    def __init__(self, scores: ArmScores) -> None:
        self.study, self.levels = scores.study, (scores.arm, scores.control)
        rows = np.concatenate([level.rows for level in self.levels])
        r, w = np.concatenate([level.residuals for level in self.levels]), self.study.weights[rows]
        # In units of the largest, the fourth powers stay in range.
        self._unit = np.abs(r).max() or 1.0
        r = r / self._unit
        r2, w = r * r, w / w.sum()
        s = w @ r2
        self.skewness = float(w @ (r2 * r) / s**1.5) if s else 0.0
        self.kurtosis = float(w @ (r2 * r2) / s**2) if s else 1.0
        cluster = self.study.cluster
        self.rho = 0 if cluster is None else cluster_correlation(r, w, cluster[rows])

    def average(self, normal: Inference) -> Inference:
        w = self.study.weights[:, None]
        return self.infer(w / w.sum(), w, normal)

    def infer(self, a: Floats, k: Floats, normal: Inference) -> Inference:
        """For the estimates a . psi, whose robust variance is V. a and k are shaped (row, estimate).

            U  = max(V, U1 + U0 - 2 cos([A1 r], [A0 r]) sqrt(U1 U0))
            df = min((U1 + U0)^2 / (U1^2 / df1 + U0^2 / df0), max(eff([k]) - 1, 1))

        A level that misses the rare values has its mean off on one known side. So with a clear skew
        its shortfall is added for that end alone, which saves power; with none, for both.
        """
        unit = np.abs(a).max(axis=0)
        a, scale = a / unit, (unit * self._unit) ** 2
        squares = [((level.residuals / self._unit) ** 2, k[level.rows]) for level in self.levels]
        total = sum(r2 @ own for r2, own in squares)
        noise: Any = total / sum(own.sum(axis=0) for _, own in squares)
        carriers = total**2 / sum((r2 * r2) @ (own * own) for r2, own in squares)
        arm, control = (
            self._part(level, a, own, noise, np.nan_to_num(carriers))
            for level, (_, own) in zip(self.levels, squares, strict=True)
        )
        cosine, mass = np.zeros(len(unit)), np.concatenate([arm.mass, control.mass])
        if self.study.cluster is not None:
            sizes = (np.linalg.norm(one.scores, axis=0) for one in (arm, control))
            cosine = np.nan_to_num(np.vecdot(arm.scores.T, control.scores.T) / math.prod(sizes))
            mass = arm.mass + control.mass

        def joined(of_arm: float, of_control: float) -> Floats:
            """U, with these shares of the two shortfalls."""
            u1 = arm.variance + of_arm * arm.shortfall
            u0 = control.variance + of_control * control.shortfall
            return np.maximum(normal.variance, scale * (u1 + u0 - 2 * cosine * np.sqrt(u1 * u0)))

        u1, u0 = (one.variance + one.shortfall for one in (arm, control))
        share = np.where(u1 + u0 > 0, u1 / (u1 + u0), 0.5)
        welch = 1 / (share**2 / arm.df + (1 - share) ** 2 / control.df)
        upward, downward = np.clip([1 + self.skewness, 1 - self.skewness], 0, 1)
        below, above = joined(downward, upward), joined(upward, downward)
        # Where psi has no noise, what the residuals show is rounding.
        below, above = np.where(normal.variance > 0, [below, above], 0)
        variance = np.minimum(below, above)
        return Inference.of(
            normal.centre,
            variance,
            np.minimum(welch, np.maximum(eff(mass) - 1, 1)),
            more_below=below - variance,
            more_above=above - variance,
        )

    def _part(self, level: Level, a: Floats, k: Floats, noise: Floats, carriers: Floats) -> _Part:
        """With s the mean of r^2 under k, in this level or in both, and kappa the kurtosis of r:

            parts = (1 - rho) [A^2] + rho [A]^2
            m = max(eff(parts) - 1, 1)        N = max(eff([k]) - 1, 1)
            B = blend(|[A r]|^2 (m + 1) / m, s_level sum parts, m, N)
            shortfall = max((s_both sum parts)^t B^(1 - t) - B, 0) 5 kappa / (5 kappa + N)

        where t = c / (c + 3), for the c = eff(k r^2) rows that carry s_both. Covariates of whole
        clusters hide a share of the clusters' noise, for which B and df are corrected.
        """
        weights, r = level.weights_on_y(a), level.residuals / self._unit
        parts, scores, mass = weights * weights, weights * r[:, None], k
        if self.study.cluster is not None:
            summed = self.study.indicator[level.rows].T
            parts = (1 - self.rho) * (summed @ parts) + self.rho * (summed @ weights) ** 2
            scores, mass = summed @ scores, summed @ k
        m, n, total = np.fmax(eff(parts) - 1, 1), np.fmax(eff(mass) - 1, 1), parts.sum(axis=0)
        own = np.einsum("re,re->e", scores, scores) * (m + 1) / m
        variance, df = blend(own, (r * r) @ k / k.sum(axis=0) * total, m, n)
        if level.spent > 0:
            left = max(level.clusters - 1 - level.spent, 1) / max(level.clusters - 1, 1)
            variance, df = variance / left, np.maximum(df * left, 1)
        trust = carriers / (carriers + _FEW_CARRIERS)
        borrowed = (noise * total) ** trust * variance ** (1 - trust)
        shortfall = np.maximum(borrowed - variance, 0) * borrowed_share(self.kurtosis, n)
        return _Part(variance, df, shortfall, scores, mass)

    def curve(
        self, smoother: Smoother, windows: Windows, which: Index, plain: Inference, robust: Floats
    ) -> Inference:
        """At some windows of one curve. Where the rows are ample, the `plain` inference stands."""
        x, design, segment = (
            self.study.columns["x"],
            windows.design,
            windows.points.segment[which[0]],
        )
        weights = self.study.weights
        if design.weights is not None:
            rows = slice(design.rows.start[segment], design.rows.stop[segment])
            weights = weights * design.weights[rows].max()
        fields = {name: values.copy() for name, values in vars(plain).items()}
        needed, step = np.flatnonzero(~self._is_ample(windows, which)), _MOST_CELLS // len(x) + 1
        for some in (needed[k : k + step] for k in range(0, len(needed), step)):
            owner, (a, k) = which[some], np.zeros((2, len(x), len(some)))
            low, high = self._ends(windows, owner)
            rows = slice(low.min(), high.max())
            d = x[rows] - windows.points.at[owner, None]
            a[rows] = (smoother(owner, d) * weights[rows]).T
            k[rows] = (windows.kernel_at(owner, d) * weights[rows]).T
            found = self.infer(a, k, Inference.of(plain.centre[some], robust[some]))
            for name, values in vars(found).items():
                fields[name][some] = values
        return replace(plain, **fields)

    def _ends(self, windows: Windows, which: Index) -> tuple[Index, Index]:
        """The range of the study's rows that each window spans."""
        sites, x = windows.design.sites.x, self.study.columns["x"]
        low, high = windows.low[which], np.maximum(windows.high[which] - 1, windows.low[which])
        return x.searchsorted(pick(sites, low)), x.searchsorted(pick(sites, high), "right")

    def _is_ample(self, windows: Windows, which: Index) -> Mask:
        """Whether eff((w / e)^2) over each level's rows in the window is past any need."""
        enough = _AMPLE * self.kurtosis
        if self.study.cluster is not None or min(len(one.rows) for one in self.levels) <= enough:
            return np.zeros(len(which), dtype=bool)
        is_ample = np.ones(len(which), dtype=bool)
        for level in self.levels:
            v = (self.study.weights[level.rows] / level.chances) ** 2
            low, high = (level.rows.searchsorted(end) for end in self._ends(windows, which))
            first, second = (np.append(0, np.cumsum(power)) for power in (v, v * v))
            is_ample &= (first[high] - first[low]) ** 2 > enough * (second[high] - second[low])
        return is_ample
