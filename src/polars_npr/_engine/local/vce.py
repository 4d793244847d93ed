"""The variance estimators, and the conventions on which nprobust and rdrobust differ."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Floats
from ..windows import Matching


@dataclass(frozen=True)
class Conventions:
    tie_tolerance: float
    eigenvalue_floor: float
    """The least eigenvalue of I - H in `cr2` and `cr3`."""
    shrinks_cr3: bool
    """Whether `cr3` has the jackknife's factor (C - 1) / C."""
    corrects_outside: bool
    """Whether `cr2` and `cr3` also correct residuals outside the fit's window."""


NPROBUST = Conventions(0.0, 1e-12, shrinks_cr3=True, corrects_outside=False)
RDROBUST = Conventions(2.0**-26, 1e-8, shrinks_cr3=False, corrects_outside=True)


@dataclass(frozen=True)
class Vce:
    name: str
    residual: str
    """`nn`, `hc0` to `hc3`, or `hac`."""
    pooling: str | None = None
    """How scores are summed by cluster: `cr1` to `cr3`."""
    matches: int = 3
    conventions: Conventions = NPROBUST

    @property
    def matching(self) -> Matching:
        return Matching(self.matches, self.conventions.tie_tolerance)

    @property
    def is_serial(self) -> bool:
        return self.residual == "hac"

    @property
    def uses_leverage(self) -> bool:
        return self.residual in ("hc2", "hc3")

    def inflated(self, errors: Floats, leverage: Floats) -> Floats:
        """hc2: e / sqrt(1 - lev)        hc3: e / (1 - lev)"""
        slack = 1 - np.minimum(leverage, 1 - 1e-8)
        return errors / (np.sqrt(slack) if self.residual == "hc2" else slack)

    def factor(self, rows: Array, coefficients: Array | int, clusters: Array | int = 0) -> Floats:
        """That of the variance, with N rows, K coefficients and C clusters. NaN if none are spare.

        hc1: N / (N - K)        cr1: (N - 1) / (N - K) C / (C - 1)
        nprobust's cr3: (C - 1) / C
        """
        spare = np.where(rows > coefficients, rows - coefficients, np.nan)
        factor = rows / spare if self.residual == "hc1" else np.ones(spare.shape)
        if self.pooling is None:
            return factor
        ratio = np.where(clusters > 1, clusters / np.maximum(clusters - 1, 1), np.nan)
        if self.pooling == "cr1":
            return factor * ratio * (rows - 1) / spare
        shrinks = self.pooling == "cr3" and self.conventions.shrinks_cr3
        return factor / ratio if shrinks else np.where(clusters > 1, factor, np.nan)

    @property
    def pilot(self) -> "Vce":
        """nprobust's selectors scale each row's residual, then pool as `cr1` does."""
        if self.pooling is None or self.residual == "nn":
            return self
        return Vce(self.name, f"hc{self.pooling[-1]}", "cr1", self.matches, self.conventions)


HC0 = Vce("hc0", "hc0")
