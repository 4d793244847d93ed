"""The calibrated interval of an effect, arm by arm. It is this project's, and not the papers'.

The scores psi are not rows of equal noise: the smaller arm carries nearly all of it. So each level
gets a variance and degrees of freedom of its own. The notation is that of `arm_sums`.
"""

from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask, pick
from ..._engine.base.outliers import weights_for_shape
from ..._engine.inference.intervals import Inference
from ..._engine.variance import cluster_correlation
from ..._engine.windows import Smoother, Windows
from ..._shared.calibration.means import blend
from ..._shared.calibration.skew import borrowed_share
from .arm_sums import LevelSums, Weigh, arm_sums
from .scores import ArmScores, Level

_FEW_CARRIERS = 3
"""If the two levels' noise rests on so few rows, it is half trusted."""
_AMPLE = 1000
"""With so many rows of each level for each unit of kurtosis, there is nothing to calibrate."""
_MOST_POINTS, _MOST_CELLS = 64, 1 << 20
"""The points that are taken at once, and the points times the clusters."""


class _Part(NamedTuple):
    """One level's part in some estimates."""

    variance: Floats
    df: Floats
    shortfall: Floats
    """What the variance may lack, if the level has missed the rare values that the other shows."""


class ByArm:
    """Inference for weighted sums of one arm's scores."""

    def __init__(self, scores: ArmScores) -> None:
        self.study, levels = scores.study, (scores.arm, scores.control)
        # In units of the largest residual, fourth powers stay in range.
        self._unit = max(np.abs(level.residuals).max() for level in levels) or 1.0
        self.levels = [one._replace(residuals=one.residuals / self._unit) for one in levels]
        rows = np.concatenate([level.rows for level in self.levels])
        r, w = np.concatenate([level.residuals for level in self.levels]), self.study.weights[rows]
        r2, say, cluster = r * r, weights_for_shape(w, r), self.study.cluster
        w, say = w / w.sum(), say / say.sum()
        s = say @ r2
        self.skewness = float(say @ (r2 * r) / s**1.5) if s else 0.0
        self.kurtosis = float(say @ (r2 * r2) / s**2) if s else 1.0
        self.rho = 0 if cluster is None else cluster_correlation(r, w, cluster[rows])

    def average(self, normal: Inference) -> Inference:
        """The case a = w / sum w and k = w."""
        w = self.study.weights[:, None]
        return self.infer(lambda rows: (np.arange(1), w[rows], w[rows]), 1 / w.sum(0), normal)

    def infer(self, weigh: Weigh, unit: Floats, normal: Inference) -> Inference:
        """For the estimates `unit` a . psi, whose robust variance is V:

            U  = max(V, U1 + U0 - 2 cos([A1 r], [A0 r]) sqrt(U1 U0))
            df = min(Welch's df of U1 and U0, max(eff([k]) - 1, 1))

        A level that misses the rare values has its mean off on one known side. So with a clear skew
        its shortfall is added for that end alone, which saves power; with none, for both.
        """
        *sums, covariance, units = arm_sums(self.study, self.levels, weigh, len(unit), self.rho)
        weight, noise, squared_noise = np.add(sums[0][:3], sums[1][:3])
        carriers = np.nan_to_num(noise**2 / squared_noise)
        arm, control = (
            self._part(level, own, noise / weight, carriers)
            for level, own in zip(self.levels, sums, strict=True)
        )
        cosine = np.nan_to_num(covariance / np.sqrt(sums[0].sandwich * sums[1].sandwich))

        def joined(of_arm: float, of_control: float) -> Inference:
            """With these shares of the two shortfalls."""
            one, other = (
                Inference.of(0 * cosine, part.variance + share * part.shortfall, part.df)
                for part, share in ((arm, of_arm), (control, of_control))
            )
            return one.minus(other, cosine * np.sqrt(one.variance * other.variance))

        upward, downward = np.clip([1 + self.skewness, 1 - self.skewness], 0, 1)
        ends = np.array([joined(downward, upward).variance, joined(upward, downward).variance])
        ends = np.maximum(normal.variance, ends * (unit * self._unit) ** 2)
        # Where psi has no noise, what the residuals show is rounding.
        below, above = np.where(normal.variance > 0, ends, 0)
        df = np.minimum(joined(1, 1).df, np.maximum(units - 1, 1))
        least = np.minimum(below, above)
        return Inference.of(
            normal.centre, least, df, more_below=below - least, more_above=above - least
        )

    def _part(self, level: Level, sums: LevelSums, noise: Floats, carriers: Floats) -> _Part:
        """With s the mean of r^2 under k, in this level or in both, and kappa the kurtosis of r:

            m = max(eff(parts) - 1, 1)        N = max(eff([k]) - 1, 1)
            B = blend(|[A r]|^2 (m + 1) / m, s_level sum parts, m, N)
            shortfall = max((s_both sum parts)^t B^(1 - t) - B, 0) 5 kappa / (5 kappa + N)

        where t = c / (c + 3), for the c = eff(k r^2) rows that carry s_both. Covariates of whole
        clusters hide a share of the clusters' noise, for which B and its df are corrected.
        """
        m, n = np.fmax(sums.part_count - 1, 1), np.fmax(sums.units - 1, 1)
        pooled = sums.noise / sums.weight * sums.parts
        variance, df = blend(sums.sandwich * (m + 1) / m, pooled, m, n)
        if level.spent > 0:
            left = max(level.clusters - 1 - level.spent, 1) / max(level.clusters - 1, 1)
            variance, df = variance / left, np.maximum(df * left, 1)
        trust = carriers / (carriers + _FEW_CARRIERS)
        borrowed = (noise * sums.parts) ** trust * variance ** (1 - trust)
        shortfall = np.maximum(borrowed - variance, 0) * borrowed_share(self.kurtosis, n)
        return _Part(variance, df, shortfall)

    def curve(
        self, smoother: Smoother, windows: Windows, which: Index, plain: Inference, robust: Floats
    ) -> Inference:
        """At some windows of one curve. Where the rows are ample, the `plain` inference stands."""
        is_ample = self._is_ample(windows, which)
        needed, parts = np.flatnonzero(~is_ample), [plain.select(is_ample)]
        clusters = 1 if self.study.cluster is None else self.study.has_level.shape[1]
        step = min(_MOST_POINTS, _MOST_CELLS // clusters + 1)
        for some in (needed[k : k + step] for k in range(0, len(needed), step)):
            normal = Inference.of(plain.centre[some], robust[some])
            parts.append(self.infer(*self._weigh(smoother, windows, which[some]), normal))
        return Inference.joined(parts).select(np.argsort(np.argsort(~is_ample, kind="stable")))

    def _weigh(self, smoother: Smoother, windows: Windows, which: Index) -> tuple[Weigh, Floats]:
        """The weights of some windows on the study's rows, and the unit that a is in."""
        x, (low, high) = self.study.columns["x"], self._ends(windows, which)
        unit, design = smoother.magnitude[which], windows.design

        def weigh(rows: slice) -> tuple[Index, Floats, Floats]:
            on = np.flatnonzero((low < rows.stop) & (high > rows.start))
            owner, w = which[on], self.study.weights[rows]
            d = x[rows] - windows.points.at[owner, None]
            a, k = smoother(owner, d) * (w / unit[on, None]), windows.kernel_at(owner, d) * w
            return on, a.T, k.T

        if design.weights is None:
            return weigh, unit
        # The study's largest weight is 1, but the smoother's design has a scale of its own.
        segment = windows.points.segment[which[0]]
        return weigh, unit * design.weights[
            design.rows.start[segment] : design.rows.stop[segment]
        ].max()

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
