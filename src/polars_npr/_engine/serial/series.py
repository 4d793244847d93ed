"""The rows of a group as a series: one weight, and one total of each column, at each time."""

from itertools import pairwise

import numpy as np

from ..base.arrays import Floats, times
from ..windows import Design
from .cosines import Cosines
from .moving import moving_ratio
from .noise import Noise

FEWEST_TIMES = 40
"""These give ten cosines, from which the spectrum is barely known. More refuses more series."""


class Series:
    def __init__(self, cosines: Cosines, totals: Floats, first: int = 0) -> None:
        """`totals` is shaped (column, time), and `first` is the site of the first time."""
        self.cosines, self.totals, self.first = cosines, totals, first
        self._noises: dict[bytes, Noise] = {}

    @property
    def sites(self) -> slice:
        return slice(self.first, self.first + self.totals.shape[1])

    def noise(self, combination: Floats | None = None) -> Noise:
        """That of a combination of the columns, or else of the first."""
        combination = np.eye(len(self.totals))[0] if combination is None else combination
        if (key := combination.tobytes()) not in self._noises:
            self._noises[key] = Noise(self.cosines, np.nan_to_num(combination) @ self.totals)
        return self._noises[key]


def series_of(design: Design, y: Floats, *, has_break: bool) -> list[Series | None]:
    """That of each segment, or None if it is too short. The two sides of a break share one."""
    x, weights, step = design.sites.x, design.site_weights(), 1 + has_break
    weights = np.ones(len(x)) if weights is None else weights
    totals, cosines = design.of_sites(times(y, design.weights)), None
    series: list[Series | None] = []
    for k, (start, stop) in enumerate(pairwise(design.sites.offsets[::step].tolist())):
        cut = int(design.sites.size[2 * k]) if has_break else None
        if stop - start < FEWEST_TIMES or cut in (0, stop - start):
            series += [None] * step
            continue
        cosines = Cosines.of(x[start:stop], weights[start:stop], cut, like=cosines)
        series += [Series(cosines, totals[:, start:stop], start)] * step
    return series


def long_run_noise(design: Design, series: list[Series | None]) -> Floats:
    """At each site, the variance that independent rows would need to have `Noise.long_run`."""
    noise, squares = np.zeros(len(design.sites.x)), design.site_weights(2)
    for one in filter(None, series):
        noise[one.sites] = one.noise().long_run
        if squares is not None:
            own = squares[one.sites]
            noise[one.sites] *= moving_ratio(np.ones(len(own)), own)
    return noise
