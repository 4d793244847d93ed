"""The variance estimators, and the conventions on which nprobust and rdrobust differ."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conventions:
    tie_tolerance: float
    """Neighbours whose distances differ by this share count as equally near."""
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
    """`nn`, or `hc0` to `hc3`."""
    pooling: str | None = None
    """How scores are summed by cluster: `cr1` to `cr3`."""
    matches: int = 3
    conventions: Conventions = NPROBUST

    @property
    def pilot(self) -> "Vce":
        """nprobust's selectors scale each row's residual, then pool as `cr1` does."""
        if self.pooling is None or self.residual == "nn":
            return self
        return Vce(self.name, f"hc{self.pooling[-1]}", "cr1", self.matches, self.conventions)
