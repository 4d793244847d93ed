"""Fit every cell of a batch, and join the cells of each group into one covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..._engine.base.arrays import Floats, Index, Mask, dense_codes
from ..._shared.contract import CLUSTER_VCES, ROW_VCES, Batch, Notes, Options, counted
from ..._shared.cutoff.advice import FEW_UNITS, window_causes
from ..._shared.cutoff.covariate_notes import doubt_covariates, explain_confounded
from ..._shared.cutoff.selection import Selection, doubt_heaps
from ..._shared.cutoff.settings import PLUG_INS, CutoffSettings
from ..._shared.cutoff.sides import adopt_sides, side_window, sum_sides, to_sides
from ..._shared.cutoff.widening import doubt_widening, fittable
from ..._shared.doubts.dependence import doubt_dependence
from ..._shared.doubts.fits import doubt_distinct, explain_one_cluster, explain_window
from ..._shared.notes import Doubt
from .cell_fit import CellFit, Theta
from .cells import Cells

_MOST_CELLS = 1 << 20
"""Values in one step. More take more memory, and fewer more calls."""
_AS_IN_RDBWSELECT = {"deriv": 0, "scaleregul": 1, "masspoints": "adjust", "bwrestrict": True}


@dataclass(frozen=True)
class Plan:
    cutoff: CutoffSettings
    selector: str
    h: Floats | None
    common_h: bool
    continuous: Sequence[str]
    """The names of the modifiers that have a slope."""

    @classmethod
    def read(cls, options: Options) -> "Plan":
        known = (*ROW_VCES[1:], *CLUSTER_VCES)
        default = "cr1" if options.given("cluster") else "hc3"
        vce = options.choice("vce", known) if options.given("vce") else default
        cutoff = CutoffSettings.read(Options({**options.values, **_AS_IN_RDBWSELECT, "vce": vce}))
        selector = options.choice("bwselect", PLUG_INS)
        return cls(
            cutoff,
            selector,
            options.pair("h"),
            options.flag("common_h"),
            options.columns["modifier"],
        )

    def describe(self) -> dict[str, object]:
        settings = self.cutoff.describe(self.selector if self.h is None else "manual")
        del settings["deriv"], settings["design"]
        return settings | ({"common_h": True} if self.common_h and self.h is None else {})


class _Fitted(NamedTuple):
    """One cell, until its group is done."""

    parts: list[Floats]
    """For each order, the clusters' scores, or else the covariance."""
    robust: tuple[CellFit, Theta] | None
    """The fit of order q, if it is to be calibrated."""


class ModifierStudy:
    """Arrays run over cells. `theta[k]` and `covariance` are for order p if k is 0, and q if 1."""

    def __init__(self, batch: Batch, plan: Plan, points: Floats | None = None) -> None:
        """`points` are the values of the modifier at which to give effects; None means its mean."""
        self.plan, self.cells, self._points = plan, Cells.of(batch), points
        cells, settings = self.cells, plan.cutoff
        self.sides = sides = settings.sides(cells.batch)
        self.failures, self.doubts = sides.group_failures, Notes(len(cells.group))
        self.windows = sides.windows(self._bandwidths(batch), settings.kernel)
        self._rows = sum_sides(self.windows.size)
        self._two_values = sides.two_values(cells.group)
        self._doubt_windows()

        count, terms = len(cells.group), 1 + len(plan.continuous)
        self.theta = np.full((2, count, terms), np.nan)
        self.means, self.lowest, self.highest = np.full((3, count, terms - 1), np.nan)
        self.covariance: list[dict[int, Floats]] = [{}, {}]
        """For each group that has any, that of its sound cells' theta, end to end."""
        self.calibrated = np.full((2, *self.weights(np.arange(count)).shape[:2]), np.nan)
        """If asked for, the variance and the df of each cell's `weights` times its theta."""
        self.group_clusters = np.full(len(batch), np.inf)
        """Those in any window of each group."""
        self.n_clusters, self._coefficients = np.full(count, np.nan), np.zeros((2, count))
        self._is_dropped = np.zeros((len(cells.batch.expanded.source), count), dtype=bool)
        self._codes = (
            dense_codes(cells.batch.columns["cluster"], batch.offsets)
            if "cluster" in batch.columns
            else None
        )
        self.first = np.searchsorted(cells.group, np.arange(len(batch) + 1))
        for group in np.flatnonzero(~cells.failures.present).tolist():
            self._fit_group(group)
        doubt_covariates(self.doubts, cells.batch, self._is_dropped, self.windows)

    def sound_cells(self, group: int) -> Index:
        cells = np.arange(self.first[group], self.first[group + 1])
        return cells[~self.failures.present[cells]]

    def weights(self, cells: Index) -> Floats:
        """The combinations of theta that are the effect at each point, then each slope.

        They are shaped (cell, combination, term). Theta's first term is the effect at the means.
        """
        slopes, points = len(self.plan.continuous), 1 if self._points is None else len(self._points)
        weights = np.zeros((len(cells), points + slopes, 1 + slopes))
        weights[:, :points, 0], weights[:, points:, 1:] = 1, np.eye(slopes)
        if self._points is not None:
            weights[:, :points, 1:] = self._points[:, None] - self.means[cells, None]
        return weights

    def causes(self) -> Notes:
        """For each cell, why its normal interval may be too short."""
        fewest = FEW_UNITS if self._codes is None else 2 * FEW_UNITS
        return window_causes(self.sides, self.windows, self._two_values, fewest)

    def _bandwidths(self, batch: Batch) -> Floats:
        plan, settings, group = self.plan, self.plan.cutoff, self.cells.group
        short = self.sides.short_sides(
            settings.q + 1,
            f"a fit of order q={settings.q}",
            "Merge the category with another, or pass a lower p.",
        )
        adopt_sides(self.failures, short, only_first=True)
        if plan.h is not None:
            return np.resize(plan.h, 2 * len(group))
        source = group if plan.common_h else np.arange(len(group))
        sides = settings.sides(batch) if plan.common_h else self.sides
        h, _, failures, doubts = Selection(sides, settings).select(plan.selector)
        self.failures.inherit(failures, source, only_first=True)
        self.doubts.inherit(doubts, source)
        return self._widened(h.reshape(-1, 2)[source].ravel())

    def _widened(self, h: Floats) -> Floats:
        """A selected window must also hold the fit of order q, with all its interactions."""
        settings, sides = self.plan.cutoff, self.sides
        windows = sides.windows(h, settings.kernel)
        terms = (settings.q + 1) * (1 + len(self.plan.continuous))
        is_short = (windows.distinct <= settings.q) | (windows.size <= terms)
        wider = np.where(is_short, fittable(sides, h, settings.kernel, terms, vce=None), h)
        doubt_widening(self.doubts, sides, "The selected window", wider > h)
        return wider

    def _doubt_windows(self) -> None:
        batch, windows, settings = self.cells.batch, self.windows, self.plan.cutoff
        failures, doubts = Notes(len(windows.size)), Notes(len(windows.size))
        explain_window(failures, batch, windows, settings.q, side_window)
        adopt_sides(self.failures, failures, only_first=True)
        doubt_distinct(doubts, batch, windows, settings.p + 5, side_window)
        adopt_sides(self.doubts, doubts)
        doubt_heaps(self.doubts, self.sides, settings, windows)
        cells = np.arange(len(batch))
        doubt_dependence(self.doubts, batch, self.sides.sample, cells, to_sides(cells))

    def _fit_group(self, group: int) -> None:
        """Cells share no row, so only clusters make them covary. `Vce.factor` counts them all."""
        clusters = 0 if self._codes is None else int(self._codes.levels[group])
        seen, vce = np.zeros(clusters, dtype=bool), self.plan.cutoff.vce
        tried = [self._fit_cell(cell, seen) for cell in self.sound_cells(group).tolist()]
        fitted = [one for one in tried if one is not None]
        cells, count = self.sound_cells(group), np.count_nonzero(seen)
        if len(cells) == 0:
            return
        if clusters and count < 2:
            explain_one_cluster(self.cells.failures, np.arange(len(self.cells.failures)) == group)
            return
        rows = self._rows[cells].sum()
        for k, parts in enumerate(zip(*(one.parts for one in fitted), strict=True)):
            factor = float(vce.factor(rows, self._coefficients[k, cells].sum(), int(count)))
            if clusters:
                scores = np.concatenate(parts)
                self.covariance[k][group] = factor * scores @ scores.T
            else:
                self.covariance[k][group] = factor * scipy.linalg.block_diag(*parts)
        self.group_clusters[group] = count if clusters else np.inf
        for cell, one in zip(cells.tolist(), fitted, strict=True):
            if one.robust is not None:
                self._calibrate(cell, *one.robust, factor, clusters)

    def _calibrate(
        self, cell: int, fit: CellFit, theta: Theta, factor: float, clusters: int
    ) -> None:
        """`factor` is that of the covariance of order q."""
        (weights,) = self.weights(np.array([cell]))
        step = _MOST_CELLS // max(fit.size, clusters) + 1
        span = self._two_values.high[cell] - self._two_values.low[cell]
        for some in (slice(k, k + step) for k in range(0, len(weights), step)):
            self.calibrated[:, cell, some] = fit.calibrated(
                theta, weights[some], factor, span, clusters
            )

    def _fit_cell(self, cell: int, seen: Mask) -> _Fitted | None:
        settings, names = self.plan.cutoff, self.cells.batch.names
        fit = CellFit(self.sides, self.windows, cell, settings.q, self._codes and self._codes.code)
        plain, robust = (fit.solve(order, len(seen)) for order in (settings.p, settings.q))
        if plain is None or robust is None:
            self.failures.set(
                cell,
                f"modifier {names['modifier']} is constant or collinear within the bandwidth on "
                f"one side, or too few rows are there for its terms of order q={settings.q}. Pass "
                "a larger h, or name it in discrete.",
            )
            return None
        confounded = Notes(1)
        explain_confounded(confounded, self.cells.batch, fit.confounding(settings.p)[:, None])
        if confounded.present[0]:
            self.failures.set(cell, confounded.text[0])
            return None
        if fit.size <= robust.coefficients:
            self.failures.set(
                cell,
                f"The {counted(fit.size, 'row')} within the bandwidth leave none for the variance "
                f"of {robust.coefficients} coefficients. Pass a larger h, or fewer covariates.",
            )
            return None
        if not robust.scores.any():
            self.doubts.set(
                cell,
                Doubt.NO_NOISE_IN_CATEGORY.say(y=names["y"]),
            )
        self.theta[:, cell] = (plain.value, robust.value)
        self._is_dropped[:, cell] = plain.is_dropped
        self._coefficients[:, cell] = plain.coefficients, robust.coefficients
        self.means[cell], self.lowest[cell], self.highest[cell] = fit.means, fit.lowest, fit.highest
        kept = (fit, robust) if settings.is_calibrated else None
        if fit.cluster is None:
            return _Fitted([one.scores @ one.scores.T for one in (plain, robust)], kept)
        seen[fit.cluster], self.n_clusters[cell] = True, np.count_nonzero(np.bincount(fit.cluster))
        return _Fitted([plain.scores, robust.scores], kept)
