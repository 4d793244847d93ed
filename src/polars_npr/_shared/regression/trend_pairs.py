"""The difference of two time series, whose noise may be partly shared.

Let z1 and z0 be the arms' totals at a time, and s the first arm's share of the weight around it.
Whatever the two fits take of those totals, g1 and g0, their difference is the sum over times of

    (g1 + g0) gap + (s g1 - (1 - s) g0) both        gap = (1 - s) z1 - s z0,  both = z1 + z0

Shared shocks cancel in `gap`. They are in `both`, whose factor vanishes where the arms have the
same bandwidth and the same times. The two series are taken as uncorrelated.
"""

from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask, Pair, offsets_of
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Points
from ..._engine.serial import FEWEST_TIMES, Cosines, Noise, Shares, moving_ratio
from ..._engine.variance import Scores, SerialScores, moments_of
from ..contract import Batch, Segments
from ..doubts.series import explain_short_series
from .settings import RegressionSettings
from .trend import TrendModel


class _Pair(NamedTuple):
    """Every field has a value for each time of either arm."""

    times: Floats
    weights: Floats
    share: Floats
    gap: Floats
    both: Floats

    @property
    def has_both(self) -> Mask:
        return (self.share > 0) & (self.share < 1)


class TrendPairs(TrendModel):
    """Segments 2k and 2k + 1 are a control and an arm. They get one bandwidth: the smallest of
    their own two, and that of the curve through their `gap`.
    """

    def __init__(self, batch: Batch, settings: RegressionSettings, segments: Segments) -> None:
        super().__init__(batch, settings, segments)
        self.pairs = [self._pair(k) for k in range(0, len(self.noises), 2)]
        # As a series of its own, the gap has weights W s (1 - s), and the arms' difference as y.
        x, weights, totals = np.hstack(
            [
                np.array([one.times, one.weights * one.share * (1 - one.share), one.gap])[
                    :, one.has_both
                ]
                for one in self.pairs
            ]
        )
        sizes = np.array([np.count_nonzero(one.has_both) for one in self.pairs])
        columns = {"x": x, "y": totals / weights, "weights": weights}
        gaps = Batch(offsets_of(sizes), columns, {"weights": "", **batch.names}, batch.scale)
        self.gaps = TrendModel(gaps, settings, None)
        # Arms that do not overlap at all get a plainer note.
        first, last = (end.reshape(-1, 2) for end in (self.design.all.first, self.design.all.last))
        is_spared = first.max(axis=1) >= last.min(axis=1)
        is_spared |= self.group_failures.present.reshape(-1, 2).any(axis=1)
        shared = np.where(is_spared, FEWEST_TIMES, sizes).repeat(2)
        explain_short_series(self.group_failures, batch, shared, " where both arms have rows")

    def _pair(self, k: int) -> _Pair:
        noises, series = self.noises[k : k + 2], self.sample.series[k : k + 2]
        if None in noises:
            return _Pair(*np.empty((5, 0)))
        own = [noise.cosines.times for noise in filter(None, noises)]
        times = np.union1d(*own)
        weights, totals, trends = np.zeros((3, 2, len(times)))
        for arm, one in enumerate(filter(None, series)):
            place = times.searchsorted(own[arm])
            level = self.sample.centre[0, k + arm] - self.sample.centre[0, k]
            weights[arm, place] = one.cosines.weights
            totals[arm, place] = one.totals[0] + level * one.cosines.weights
            trends[arm] = np.interp(times, own[arm], one.noise().trend + level)

        total = weights.sum(axis=0)
        share = weights[1] / total
        overlap = (times >= max(own[0][0], own[1][0])) & (times <= min(own[0][-1], own[1][-1]))
        if overlap.any():
            share[overlap] = moving_ratio(weights[1, overlap], total[overlap]).round(12).clip(0, 1)
        gap = (1 - share) * totals[1] - share * totals[0]
        # The luck of which arm has a time's rows would turn the trends into noise.
        gap -= (weights[1] - share * total) * ((1 - share) * trends[1] + share * trends[0])
        return _Pair(times, total, share, gap, totals.sum(axis=0))

    def select(self, selector: str, points: Points) -> Pair:
        of_gaps = self.gaps.select(selector, points._replace(segment=points.segment // 2))
        of_other = super().select(selector, points._replace(segment=points.segment ^ 1))
        h, b = np.minimum(super().select(selector, points), np.fmin(of_other, of_gaps))
        return h, b

    @property
    def _judged(self) -> list[Noise | None]:
        """A random walk or a cycle that the arms share does no harm."""
        return [noise for of_gap in self.gaps.noises for noise in (None, of_gap)]

    @cached
    def noises_of_pairs(self) -> list[tuple[Noise, Noise] | None]:
        """Those of `gap`, in units of its largest weight, and of `both`."""
        noises: list[tuple[Noise, Noise] | None] = []
        cosines = None
        for pair, of_gap in zip(self.pairs, self.gaps.noises, strict=True):
            if of_gap is None:
                noises.append(None)
                continue
            unit = pair.weights.max()
            cosines = Cosines.of(pair.times, pair.weights / unit, None, cosines or of_gap.cosines)
            noises.append((of_gap, Noise(cosines, pair.both)))
        return noises


class TrendGap:
    """The variances of the differences. Window k is an arm's, and k + `count` its control's."""

    def __init__(self, model: TrendPairs, scores: Scores) -> None:
        assert isinstance(scores, SerialScores)
        self.model, self.scores, self.count = model, scores, len(scores.windows.size) // 2
        self._pair = scores.windows.points.segment[: self.count] // 2
        self._more = scores.by_stretch[: self.count] - scores.by_stretch[self.count :]

    def _shares(self, k: int) -> tuple[Shares, Shares]:
        """What the difference takes of `gap`, and of `both`."""
        pair, windows = self.model.pairs[self._pair[k]], self.scores.windows
        reach = windows.kernel.edge(windows.bandwidth[[k, k + self.count]]).max()
        start, stop = pair.times.searchsorted(windows.points.at[k] + np.array([-reach, reach]))
        run = slice(start, stop)
        arm, control = (self.scores.weights_at(j, pair.times[run]) for j in (k, k + self.count))
        has_both, share = pair.has_both, pair.share[run]
        unit = self.model.gaps.batch.largest_weight[self._pair[k]]
        of_gap = Shares(int(has_both[:start].sum()), unit * (arm + control)[has_both[run]])
        return of_gap, Shares(start, share * arm - (1 - share) * control)

    def moments(self, is_sound: Mask) -> Floats:
        """Each difference's variance U and its U / df, as two rows."""
        moments = np.where(is_sound, moments_of(self._more), np.nan)
        for k in np.flatnonzero(is_sound).tolist():
            noises = self.model.noises_of_pairs[self._pair[k]]
            assert noises is not None
            for noise, shares in zip(noises, self._shares(k), strict=True):
                moments[:, k] += noise.variance(shares)
        return moments

    def covariance(self, rows: Index) -> Floats:
        noises, more = self.model.noises_of_pairs[self._pair[rows[0]]], self._more[rows]
        assert noises is not None
        parts = zip(noises, zip(*map(self._shares, rows), strict=True), strict=True)
        return sum((noise.covariance(shares) for noise, shares in parts), more @ more.T)
