"""The Gaussian limit of the t-statistic as the bandwidth varies, in units of the smallest one."""

from dataclasses import dataclass

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.windows import Kernel


@dataclass(frozen=True)
class Process:
    """The t-statistic of a local polynomial estimate, as a function of the bandwidth."""

    kernel: Kernel
    p: int
    deriv: int
    below: float
    """How far the data extend below the point."""
    above: float = np.inf

    def polynomials(self, h: Floats) -> Floats:
        """Each bandwidth's equivalent kernel, over the kernel itself."""
        return self.kernel.equivalent(self.p, self.deriv, -self.below / h, self.above / h)

    def covariance(self, h: Floats) -> Floats:
        """Entry (i, j) is the integral of K*_i(d / h_i) K*_j(d / h_j), for increasing bandwidths.

        K* is the equivalent kernel. Up to a factor for each bandwidth, this is the covariance in
        Armstrong and Kolesár's (2018) Theorem 3.1.
        """
        polynomials = self.polynomials(h)
        u, du = self.kernel.quadrature(-self.below / h, self.above / h, nodes=self.p + 4)

        def equivalent(which: Floats, at: Floats) -> Floats:
            terms = np.moveaxis(which, -1, 0)[..., None]
            return np.polynomial.polynomial.polyval(at, terms, tensor=False) * self.kernel(at)

        # Entry (i, j) is integrated over window i, which is the narrower above the diagonal.
        wider = equivalent(polynomials[None], u[:, None] * np.minimum(h[:, None] / h, 1)[..., None])
        upper = np.triu(np.vecdot(wider, (equivalent(polynomials, u) * du)[:, None]) * h[:, None])
        return upper + np.triu(upper, 1).T

    def correlation(self, h: Floats) -> Floats:
        covariance = self.covariance(h)
        sd = np.sqrt(np.diag(covariance))
        return np.clip(covariance / sd / sd[:, None], -1, 1)

    def distinct_correlation(self, h: Floats) -> Floats:
        """Without the bandwidths whose statistic repeats the one before."""
        correlation, kept = self.correlation(h), [0]
        for k in range(1, len(h)):
            if correlation[kept[-1], k] < 1 - 1e-8:
                kept.append(k)
        return correlation[np.ix_(kept, kept)]

    def log_variance_ratio(self, ratio: float) -> float:
        """For the uniform kernel: how long its Ornstein-Uhlenbeck process is watched."""
        first, last = self.polynomials(np.array([1, ratio]))[:, self.deriv]
        return float(np.log(first / last) + (2 * self.deriv + 1) * np.log(ratio))
