"""Kernel density estimation with robust bias correction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._engine.base.arrays import Floats, Pair
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Points
from ..._engine.inference.intervals import Inference
from ..._engine.windows import Smoother, Windows
from ..._engine.windows.integrals import constants_of
from ..._errors import NprError
from ..._shared.contract import Batch, Notes, Options, as_list, fit_columns, interval_columns
from ..._shared.curves.density_points import (
    central_range,
    density_points,
    doubt_weighted_quantiles,
    on_lattice,
)
from ..._shared.curves.grid import Grid
from ..._shared.curves.model import CHECKED, SELECTORS, Bandwidths, Curve, CurveModel, Smoothing
from ..._shared.curves.narrowing import Verdict
from ..._shared.doubts.edges import dense_edges
from ..._shared.doubts.fits import doubt_clusters, doubt_distinct
from ..._shared.notes import Doubt
from .averages import AverageScores, Distribution, kernel_times
from .calibration import calibrate
from .check import check_bandwidth
from .selectors import Selectors, inner_deciles
from .ties import local_step, rounding_error, rounding_step

_FEW_VALUES = 7
"""As for a fit of order 2. More notes more windows that are sound."""
_TOLERATED_ERROR = 0.5
"""In standard errors. A bias of that size takes a 95% interval to 92%."""


@dataclass(frozen=True)
class Density:
    smoothing: Smoothing
    bounds: tuple[float, float] | None
    per_day = 1

    @classmethod
    def read(cls, options: Options) -> "Density":
        return cls(
            Smoothing.read(options), _read_bounds(options) if options.given("bounds") else None
        )

    @property
    def selectors(self) -> Sequence[str]:
        return SELECTORS

    @property
    def default_selector(self) -> str:
        return CHECKED

    def settings(self, selector: str) -> dict[str, object]:
        flags = {"bounds": self.bounds is not None, "compat": self.smoothing.compat}
        named = {"kernel": self.smoothing.kernel.name, "bwselect": selector}
        return {**named, **{name: True for name in flags if flags[name]}}

    def window_bytes(self, fits: int) -> int:
        # Each window is integrated over, and the Gaussian kernel needs many more nodes.
        return 3_500 if self.smoothing.kernel.is_polynomial else 14_000

    def model(self, batch: Batch) -> "DensityModel":
        return DensityModel(batch, self)


def _read_bounds(options: Options) -> tuple[float, float] | None:
    ends = as_list(options.values["bounds"])
    if len(ends) != 2:
        raise NprError(f"bounds={options.values['bounds']!r} must be a pair, such as (0, None).")
    low, high = (
        unbounded if end is None or end == unbounded else options.scale.point(end, "bounds")
        for end, unbounded in zip(ends, (-np.inf, np.inf), strict=True)
    )
    if low >= high:
        raise NprError(f"bounds={tuple(ends)} must be (low, high), with low below high.")
    return None if low == -high == -np.inf else (low, high)


class DensityModel(CurveModel):
    def __init__(self, batch: Batch, settings: Density) -> None:
        super().__init__(batch, batch.arrange([]).design, settings.smoothing)
        self.distribution, self.is_bounded = Distribution(self.design), settings.bounds is not None
        self.low, self.high = settings.bounds or (-np.inf, np.inf)
        x, show = self.design.all, batch.scale.show_point
        self.group_failures.first(
            (x.first < self.low) | (x.last > self.high),
            lambda s: (
                f"{batch.names['x']} runs from {show(x.first[s])} to {show(x.last[s])}, outside "
                "the bounds. Widen the bounds, or filter the rows."
            ),
        )

    @cached
    def _selectors(self) -> Selectors:
        return Selectors(self.distribution, self.smoothing)

    @cached
    def _step(self) -> Floats:
        return rounding_step(self.design)

    def default_grid(self, size: int) -> Floats:
        return inner_deciles(self.distribution, size)

    def data_grid(self, size: int, plan: Bandwidths) -> Floats:
        """A window's reach past the middle 99% of the weight, the density has fallen."""
        self.runs_past_the_data, (low, high) = True, central_range(self.design)
        reach = np.nan_to_num(self.usual_width(plan, Points.of_grid(low[:, None])))
        reach *= 1 if self.smoothing.kernel.is_polynomial else 2
        # A positive variable's density is not shown below zero, if it has fallen by there.
        stops_at_zero = (self.design.rows.first >= 0) & (low >= reach / 2)
        least, most = self.batch.scale.limits
        low = np.maximum(low - reach, np.where(stops_at_zero, 0, least))
        high = np.minimum(high + reach, min(most, self.high))
        grid = density_points(self.design, np.maximum(low, self.low), high, size)
        return on_lattice(grid, self.design, self._step).clip(
            max(least, self.low), min(most, self.high)
        )

    def doubt_grid(self, doubts: Notes, grid: Grid, points: Points) -> None:
        if grid.is_default:
            doubt_weighted_quantiles(doubts, self.batch, self.design, points)

    def shortfall(self, selector: str, *, needs_b: bool) -> Notes:
        notes = Notes(len(self.batch))
        notes.first(
            self.distribution.n < 1 + 1e-9,
            lambda _: f"Nearly all the weight of {self.batch.names.get('weights')} is on one row.",
        )
        return notes

    def pointwise(self, selector: str, points: Points) -> Pair:
        return self._selectors.pointwise(selector, points)

    def integrate(self, selector: str) -> Pair:
        return self._selectors.integrated(selector)

    def check(self, h: Floats, selector: str) -> Verdict:
        return check_bandwidth(self._selectors, h)

    def fit(self, points: Points, bandwidths: Bandwidths) -> Curve:
        h, b, failures, doubts = self.resolve(points, bandwidths)
        outside = (points.at < self.low) | (points.at > self.high)
        failures.first(outside, "The point is outside the bounds, where there is no density.")
        failures.first((h == 0) | (b == 0), "The bandwidth is zero. Pass a larger h.")
        main = Windows(self.design, points, np.where(outside, np.nan, h), self.smoothing.kernel)
        pilot = main.resized(np.where(outside, np.nan, b))
        union, (kernel, corrected) = main.union(pilot), self._smoothers(main, pilot)
        plain = AverageScores(self.distribution, kernel, main)
        robust = AverageScores(self.distribution, corrected, union)

        inference = Inference.of(robust.average, robust.variance)
        if self.smoothing.is_calibrated:
            inference = calibrate(robust, (self.low, self.high))
        values = fit_columns(plain.average, plain.variance, robust.average, robust.variance)
        values |= interval_columns(inference, self.smoothing.level)
        reach = np.maximum(h, b) if main.kernel.is_polynomial else np.full_like(h, np.inf)
        values |= {"h": h, "b": b, "n_eff": self.design.all.count(points, reach).astype(float)}
        doubt_distinct(doubts, self.batch, main, _FEW_VALUES)
        doubt_clusters(doubts, main)
        self._doubt_rounding(doubts, main, plain.average, values["std_error_rb"])
        self._doubt_edges(doubts, union, plain.average)
        doubts.first(robust.variance == 0, Doubt.ONE_WEIGHT.say())
        return Curve(values, inference, main, plain, robust, failures, doubts)

    def _smoothers(self, main: Windows, pilot: Windows) -> tuple[Smoother, Smoother]:
        """The kernel, and the kernel less its estimated bias:

            k(d) = K(d / h) / h        m(d) = k(d) - h^2 (m2 / 2) L(d / b) / b^3

        Equations (1) and (4) of Calonico, Cattaneo and Farrell (2018).
        """
        kernel, constants = main.kernel, constants_of(main.kernel)
        h, b = main.bandwidth, pilot.bandwidth
        level: Floats = np.ones(1)
        curvature = constants.second_derivative
        bias: Floats | float = (
            constants.nprobust_bias if self.smoothing.compat else constants.m2 / 2
        )
        if self.is_bounded:
            # Equivalent kernels of a local linear and a local cubic fit, cut at the bounds.
            level = kernel.equivalent(1, 0, *self._support(main))
            curvature = kernel.equivalent(3, 2, *self._support(pilot))
            u, du = kernel.quadrature(*self._support(main))
            bias = np.vecdot(u**2 * kernel(u) * (level[:, :1] + level[:, 1:] * u), du)
        plain = kernel_times(main, level) * (1 / h)
        return plain, plain - kernel_times(pilot, curvature) * (bias * (h / b) ** 2 / b)

    def _support(self, windows: Windows) -> Pair:
        low, high = ((end - windows.points.at) / windows.bandwidth for end in (self.low, self.high))
        usable = high - low > 1e-30
        return np.where(usable, low, -1), np.where(usable, high, 1)

    def _doubt_rounding(
        self, doubts: Notes, windows: Windows, estimate: Floats, std_error: Floats
    ) -> None:
        """Flag windows so few steps wide that the rounding of x rivals the noise."""
        step, show = local_step(windows, self._step), self.batch.scale.show_width
        steps = windows.bandwidth / step
        error = estimate * rounding_error(windows.kernel, steps)
        doubts.add(
            (steps < 1) | (error > _TOLERATED_ERROR * std_error),
            lambda k: Doubt.ROUNDED.say(
                x=self.batch.names["x"], step=show(step[k]), steps=steps[k]
            ),
        )

    def _doubt_edges(self, doubts: Notes, windows: Windows, estimate: Floats) -> None:
        """Flag windows that run past an undeclared edge of the data that is no thin tail."""
        points, segment = windows.points, windows.points.segment
        edges = dense_edges(self.design.rows, points, windows.bandwidth, windows.kernel, estimate)
        for (side, edge, gap, passes), bound in zip(edges, (self.low, self.high), strict=True):
            doubts.add(
                passes & ~(np.abs(bound - edge) <= gap)[segment],
                lambda k, side=side, edge=edge: Doubt.PAST_EDGE.say(  # type: ignore[misc]
                    side=side, edge=self.batch.scale.show_point(edge[segment[k]])
                ),
            )
