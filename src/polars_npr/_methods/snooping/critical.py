"""Critical values that allow for snooping, and the questions that invert them."""

import math
import threading
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import scipy

from ..._engine.inference.maximum import critical_value, normal_quantile
from ..._engine.windows import COMPACT_KERNELS, UNIFORM
from ..._errors import NprError
from ..._shared.contract import Options, as_list, limits
from .crossing import Miss, ornstein_uhlenbeck, over_list, over_range
from .process import Process

LOWEST_LEVEL = 50
"""In percent. The methods here are made for the upper tail."""
_WIDEST = 1e6
"""A ratio of bandwidths far above real use. A result that survives it survives any."""
_computing = threading.Lock()


def _miss(process: Process, ratio: float | tuple[float, ...], sided: int) -> Miss:
    if isinstance(ratio, tuple):
        return over_list(process, np.array(ratio), sided)
    return over_range(process, ratio, sided)


@lru_cache(maxsize=4096)
def _critical(
    process: Process, ratio: float | tuple[float, ...], level: float, sided: int
) -> float:
    tolerance = 1e-4 if isinstance(ratio, tuple) else 1e-9
    return critical_value(_miss(process, ratio, sided), level, sided, tolerance)


def critical(process: Process, ratio: float | tuple[float, ...], level: float, sided: int) -> float:
    """The c with P(sup |Z(h)| <= c) = level / 100: Armstrong and Kolesár's Theorem 3.1."""
    # The lock makes a second thread wait for the cached value, rather than compute it again.
    with _computing:
        return _critical(process, ratio, level, sided)


@lru_cache(maxsize=4096)
def nested_critical(ratio: float, level: float) -> float:
    """For estimates on nested samples whose variances span this ratio."""
    return critical_value(ornstein_uhlenbeck(math.log(ratio), 2), level, 2, 1e-9)


class Snooping:
    """The options of the plain functions."""

    def __init__(self, options: Options) -> None:
        self.options, (deriv, p) = options, options.orders()
        boundary = options.values["boundary"]
        if isinstance(boundary, bool | np.bool_):
            below = 0.0 if boundary else np.inf
        else:
            below = np.inf if boundary == np.inf else options.number("boundary", 0)
        self.process = Process(options.kernel(COMPACT_KERNELS), p, deriv, below)
        self.level, self.sided = options.level(LOWEST_LEVEL), options.integer("sided", 1, 2)
        self.z, self.alpha = normal_quantile(self.level, self.sided), 1 - self.level / 100

    def _ratio(self) -> float | tuple[float, ...]:
        given = self.options.values["ratio"]
        if not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
            ratio = Options({"ratio": as_list(given)[0]}).number("ratio")
            if ratio < 1:
                raise NprError(f"ratio={ratio:g} must be at least 1: it is max h over min h.")
            return ratio
        bandwidths = np.unique(self.options.widths("ratio", limits.LISTED_BANDWIDTHS))
        return tuple((bandwidths / bandwidths[0]).tolist())

    def critical_value(self) -> float:
        if self.options.choice("method", ("exact", "extreme-value")) == "exact":
            return critical(self.process, self._ratio(), self.level, self.sided)
        return self._extreme_value(self._ratio())

    def _extreme_value(self, ratio: float | tuple[float, ...]) -> float:
        """Armstrong and Kolesár's equation (3)."""
        process = self.process
        if isinstance(ratio, tuple) or ratio <= math.e or process.below not in (0, np.inf):
            raise NprError(
                "method='extreme-value' needs a single ratio above e, and boundary True or False. "
                "Use method='exact'."
            )
        loglog = math.log(math.log(ratio))
        if process.kernel is UNIFORM:
            shift = math.log((process.deriv + 0.5) / math.sqrt(math.pi)) + math.log(loglog) / 2
        else:
            u, du = process.kernel.quadrature(-process.below)
            polynomial = np.polynomial.Polynomial(process.polynomials(np.ones(1))[0])
            kernel = process.kernel(u)
            u_slope = -np.abs(u) if process.kernel.kinked else -1.5 * u**2
            k = polynomial(u) * kernel
            change = u * polynomial.deriv()(u) * kernel + polynomial(u) * u_slope + k / 2
            shift = math.log(math.sqrt((change**2 @ du) / (k**2 @ du)) / (2 * math.pi))
        root = math.sqrt(2 * loglog)
        return root + (shift - math.log(-math.log(1 - self.alpha) / self.sided)) / root

    def coverage(self) -> float:
        miss = _miss(self.process, self._ratio(), self.sided)(self.z)
        return self.level if miss <= self.alpha * (1 + 1e-9) else max(100 * (1 - miss), 0.0)

    def breakdown(self) -> float:
        std_error = self.options.number("std_error")
        if std_error <= 0:
            raise NprError(f"std_error={std_error:g} must be positive.")
        t = abs(self.options.number("estimate") - self.options.number("null")) / std_error
        if t < self.z:
            return math.nan

        @lru_cache(maxsize=4)
        def excess(log_ratio: float) -> float:
            return over_range(self.process, math.exp(log_ratio), self.sided)(t) - self.alpha

        if t > self.z + 4.5 or excess(math.log(_WIDEST)) < 0:
            return math.inf
        if excess(0) >= 0:
            return 1.0
        return math.exp(scipy.optimize.brentq(excess, 0, math.log(_WIDEST), xtol=1e-3))
