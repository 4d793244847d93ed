"""The noise of a time series, for `vce="hac"`. The method is this project's, and not the papers'.

A fit absorbs the noise at just the slow frequencies that make its variance, so its residuals cannot
show them. Instead the series is split into `cosines`, a `spectrum` is fitted to those too fast to
be trend, and that is extended to the slow ones. `noise` turns it into variances.
"""

from .cosines import Cosines
from .moving import moving_ratio
from .noise import Noise, Shares
from .series import FEWEST_TIMES, Series, long_run_noise, series_of
