"""The densities just left and just right of a cutoff, and their covariance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.local import Fit
from ..._shared.contract import Notes
from ..._shared.cutoff.sides import Split, max_sides, side_window, to_sides
from ..._shared.doubts.fits import explain_fit
from .constants import constants, shared_moments
from .distribution import EmpiricalCdf
from .settings import SlopeSettings
from .shared_fit import SharedFit, shared_coefficients


@dataclass(frozen=True)
class JumpSettings:
    slope: SlopeSettings
    is_restricted: bool = False
    vce: str = "jackknife"


class Densities(NamedTuple):
    values: Floats
    """Shaped (group, side)."""
    covariance: Floats
    """Shaped (group, side, side)."""

    def combined(self, weights: Sequence[float]) -> tuple[Floats, Floats]:
        """A weighted sum of the two, and its variance."""
        t = np.array(weights)
        return self.values @ t, self.covariance @ t @ t


class SidedFits:
    """Fits to Y = (rank - 1) / (n - 1), whose slope on each side is the density there.

    Lengths are in units of each group's largest |x - c|, but for bandwidths.
    """

    def __init__(self, split: Split, settings: JumpSettings) -> None:
        self.split, self.settings, self.kernel = split, settings, settings.slope.kernel
        # So few fits would not repay a compression.
        self.distribution = EmpiricalCdf(
            split.design, order=None, masspoints=settings.slope.masspoints, together=2
        )
        self.unit, self.n = to_sides(max_sides(split.reach)), split.pooled.size.astype(float)
        self.failures = Notes(len(split.size))
        """Of each side, in any fit so far."""

    def fit(
        self, bandwidth: Floats, order: int, place: Callable[[int], str] = side_window
    ) -> Fit | SharedFit:
        windows = self.distribution.windows(self.split.points, bandwidth, self.kernel)
        if not self.settings.is_restricted:
            fit = Fit(self.distribution.sample, windows, order)
            explain_fit(self.failures, self.split.batch, fit, place)
            return fit
        shared = SharedFit(self.distribution.sample, windows, order)
        self.failures.first(
            np.isnan(shared.coefficient(1)) & np.isfinite(bandwidth),
            lambda k: (
                f"There are too few distinct values of {self.split.batch.names['x']} in {place(k)} "
                f"and its neighbour for a restricted fit of order {order}. Pass a larger h or a "
                "lower p."
            ),
        )
        return shared

    def coefficient(self, fit: Fit | SharedFit, j: int) -> Floats:
        """Shaped (group, side). Y is F times n / (n - 1), less a constant."""
        return fit.coefficient(j, self.unit).reshape(-1, 2) * (self.n / (self.n - 1))[:, None]

    def densities(self, fit: Fit | SharedFit) -> Densities:
        values = self.coefficient(fit, 1)
        if self.settings.vce == "jackknife":
            return Densities(values, self._jackknife(fit) / ((self.n - 1) ** 2)[:, None, None])
        self.failures.first(
            values.ravel() <= 0,
            lambda k: (
                f"The density in {side_window(k)} comes out as zero or less, so vce='plugin' has "
                "no variance. Pass vce='jackknife'."
            ),
        )
        rows = (to_sides(self.n) * fit.windows.bandwidth / self.unit).reshape(-1, 2, 1)
        return Densities(values, self._plug_in(values, fit.order) / rows)

    def _jackknife(self, fit: Fit | SharedFit) -> Floats:
        nothing = np.zeros(len(self.unit))
        if isinstance(fit, Fit):
            variances = self.distribution.jackknife([fit.smoother(1, self.unit)], [nothing])
            return variances.reshape(-1, 2, 1) * np.eye(2)
        smoothers = [fit.smoother(1, side, self.unit) for side in (0, 1)]
        totals = [nothing, nothing.copy()]
        # A slope's weights sum to zero over both windows, so the right one starts at its own sum.
        for side in (0, 1):
            totals[side][1::2] = fit.right_sum(1, side, self.unit)
        products = self.distribution.jackknife(smoothers, totals)
        return products[::2] + products[1::2]

    def _plug_in(self, density: Floats, order: int) -> Floats:
        """n h times the asymptotic covariance: v f, or M^-1 (sum f^3 G) M^-1 if restricted."""
        if not self.settings.is_restricted:
            return (
                constants(self.kernel, order, 1, at_edge=True).variance
                * density[..., None]
                * np.eye(2)
            )
        slopes, brownian = self._slopes(density, order), shared_moments(self.kernel, order).brownian
        return slopes @ np.tensordot(density**3, brownian, 1) @ slopes.swapaxes(1, 2)

    def bias_constants(self, density: Floats, order: int) -> Floats:
        """What each side's density is off by, per h^order and per coefficient order + 1 of F."""
        if not self.settings.is_restricted:
            return constants(self.kernel, order, 1, at_edge=True).bias * np.array(
                [(-1) ** order, 1]
            )
        bias = density @ shared_moments(self.kernel, order).bias
        return np.einsum("gsa,ga->gs", self._slopes(density, order), bias)

    def _slopes(self, density: Floats, order: int) -> Floats:
        """The two slopes' rows of M^-1, where M = sum f integral r r' K over the sides."""
        gram = np.tensordot(density, shared_moments(self.kernel, order).gram, 1)
        is_usable = np.isfinite(gram).all(axis=(1, 2)) & (density != 0).all(axis=1)
        inverse = np.full_like(gram, np.nan)
        inverse[is_usable] = np.linalg.pinv(gram[is_usable])
        return shared_coefficients(order)[:, 1] @ inverse
