"""The variance of a weighted sum of a series, from the size and the spectrum of its noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ..base.arrays import Floats
from ..base.cached import cached
from .cosines import Cosines
from .moving import moving_ratio, moving_sum
from .spectrum import Spectrum

_TYPICAL_WAVE = 4.0
"""The j at which a typical curve's weights have their power."""
_ROUNDING = 1e-10
"""Errors below this share of the values are those of arithmetic."""
_MOST_CELLS = 1 << 21
"""Values in one step. More take more memory, and fewer more calls."""


class Shares(NamedTuple):
    """An estimate that is the sum of g times each time's total, over a run of times."""

    start: int
    g: Floats

    @property
    def times(self) -> slice:
        return slice(self.start, self.start + len(self.g))


class Noise:
    """That of each time's total, the sum of weight times y, is sqrt(S) times a steady process.

    With z the totals' residuals about all the cosines, S = moving_sum(z^2) / `Cosines.shown`.
    The process has the spectrum f: a `Spectrum` for the cosines, and the periodogram of z / sqrt(S)
    for faster waves, such as a weekly pattern. With A the Fourier transform of g sqrt(S),

        Cov(g, g') = the mean over frequencies of f Re(A conj(A'))
    """

    def __init__(self, cosines: Cosines, totals: Floats) -> None:
        self.cosines, self._effects = cosines, cosines.effects(totals)
        errors = totals - cosines.weights * cosines.fitted(self._effects)
        self._errors = errors * (np.abs(errors).max() > _ROUNDING * np.abs(totals).max())
        self._size = moving_sum(self._errors**2) / cosines.shown
        self.spectrum = self._fit_spectrum()
        self._by_length: dict[int, Floats] = {}

    def _fit_spectrum(self) -> Spectrum:
        """An effect's variance is a mean of the noise's over time. Uneven noise correlates them."""
        cosines, count = self.cosines, len(self._effects)
        if not self._errors.any():
            return Spectrum(np.ones(count), cosines.slow, count)
        local = self._size * moving_ratio(np.ones(len(self._size)), cosines.weights)
        mean = cosines.leverage @ local / count
        worth = (count - cosines.slow) * count / (cosines.leverage @ (local / mean) ** 2)
        return Spectrum(self._effects / np.sqrt(mean), cosines.slow, worth)

    @cached
    def _root(self) -> Floats:
        """sqrt(S), allowing that the part of f over 1 grows with the density of the times."""
        density, f = self.cosines.density, max(self.persistence, 1)
        density = density / np.average(density, weights=self.cosines.leverage)
        return np.sqrt(self._size * (1 + (f - 1) * density) / f)

    @property
    def widest(self) -> float:
        """The bandwidth past which a window smooths the trend's fastest wave away."""
        return float(2 * self.cosines.span / self.spectrum.cutoff)

    @property
    def trend(self) -> Floats:
        return self.cosines.fitted(self._effects[: self.cosines.slow + round(self.spectrum.cutoff)])

    @cached
    def persistence(self) -> float:
        """f at a slow frequency: so many times are worth one independent time."""
        return self.spectrum(np.array([_TYPICAL_WAVE]))[0].item()

    @cached
    def long_run(self) -> Floats:
        """The variance of independent totals that would smooth out as these do."""
        return self._root**2 * self.persistence

    @property
    def skewness(self) -> float:
        unit = np.sqrt(np.mean(self._errors**2))
        return float(np.mean((self._errors / unit) ** 3)) if unit > 0 else 0.0

    @property
    def cycle(self) -> float:
        """The period of a wave that makes most of what counts as noise, or else NaN."""
        return float(2 * self.cosines.span / self.spectrum.line)

    @cached
    def _autocovariances(self) -> Floats:
        """Those of f, and of f v for the variance v of log f, around a circle of 2 m or more."""
        count = len(self._size)
        length = 2 * scipy.fft.next_fast_len(count, real=True)
        steady = self._errors / np.where(self._size > 0, np.sqrt(self._size), np.inf)
        spectra = np.zeros((2, length // 2 + 1))
        spectra[0] = np.abs(scipy.fft.rfft(steady, length)) ** 2 / count
        slow = -(-len(self._effects) * length // (2 * count))
        f, v = self.spectrum(np.arange(slow) * (2 * count / length))
        spectra[:, :slow] = f, f * v
        return np.asarray(scipy.fft.irfft(spectra))

    def _spectra(self, lags: int) -> Floats:
        """f and f v on a shorter circle, which leaves a sum over so many times as it is."""
        every = self._autocovariances
        unit = 1 << max(lags.bit_length() - 2, 0)  # A few lengths, all fast to transform.
        half = min(-(-lags // unit) * unit, every.shape[1] // 2)
        if half not in self._by_length:
            circle = np.hstack([every[:, :half], every[:, -half:]])
            self._by_length[half] = scipy.fft.rfft(circle).real
        return self._by_length[half]

    def variance(self, shares: Shares) -> tuple[float, float]:
        """U = Cov(g, g), and U / df for its degrees of freedom:

            1 / df = mean(f v |A|^2) / (2 U) + sum(g^2 S / D) / sum(g^2 S)

        The first term is the doubt about f, and the second that about S, with D its `freedom`.
        """
        scaled = shares.g * self._root[shares.times]
        if not scaled.any():
            return 0.0, 0.0
        spectra = self._spectra(len(scaled))
        length = 2 * spectra.shape[1] - 2
        wave = scipy.fft.rfft(scaled, length)
        power = wave.real**2 + wave.imag**2
        power[1:-1] *= 2
        variance, of_spectrum = np.maximum(spectra @ power / length, 0)
        of_size = scaled @ (scaled / self.cosines.freedom[shares.times]) / (scaled @ scaled)
        return variance, of_spectrum / 2 + variance * of_size

    def covariance(self, estimates: Sequence[Shares]) -> Floats:
        f = self._spectra(len(self._size))[0]
        scaled = [one.g * self._root[one.times] for one in estimates]
        covariance, step = np.zeros((len(scaled), len(scaled))), max(_MOST_CELLS // len(f), 1)
        if not any(values.any() for values in scaled):
            return covariance
        for first in range(0, len(scaled), step):
            some = slice(first, first + step)
            lines = np.zeros((len(scaled[some]), 2 * len(f) - 2))
            for line, one, values in zip(lines, estimates[some], scaled[some], strict=True):
                line[one.times] = values
            lines = scipy.fft.irfft(f * scipy.fft.rfft(lines))
            for row, one, values in zip(covariance, estimates, scaled, strict=True):
                row[some] = lines[:, one.times] @ values
        return (covariance + covariance.T) / 2
