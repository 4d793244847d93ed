"""The options of a local polynomial regression."""

from dataclasses import dataclass
from typing import Self

from ..._engine.local import NPROBUST, Vce
from ..._errors import NprError
from ..contract import CLUSTER_VCES, HAC, ROW_VCES, Options, as_list
from ..curves.model import Smoothing


@dataclass(frozen=True)
class RegressionSettings:
    smoothing: Smoothing
    deriv: int
    p: int
    q: int
    vce: Vce
    bwregul: float
    interior: bool
    fits_scores: bool = False
    """Whether y holds doubly robust scores. Then two values or a skew are not the outcome's."""

    @classmethod
    def read(cls, options: Options) -> Self:
        deriv, p = options.orders()
        settings = cls(
            Smoothing.read(options),
            deriv,
            p,
            options.bias_order(p),
            options.vce(NPROBUST, (*ROW_VCES, "nncluster", *CLUSTER_VCES, HAC)),
            options.number("bwregul", 0),
            options.flag("interior"),
        )
        asked = [str(one).lower() for one in as_list(options.values["bwselect"])]
        if settings.vce.is_serial and "ce-dpi" in asked:
            raise NprError(
                "bwselect='ce-dpi' is derived for independent rows. With vce='hac', pass 'ce-rot'."
            )
        return settings

    @property
    def is_odd(self) -> bool:
        return (self.p - self.deriv) % 2 == 1

    @property
    def has_closed_form(self) -> bool:
        """Whether one bias term suffices, so that the best bandwidth has a closed form."""
        return self.is_odd or self.interior

    def distinct_needed(self, selector: str, *, needs_b: bool) -> int:
        """One more than the highest order that a selector fits."""
        if selector == "manual":
            return self.q + 1
        if selector in ("mse-rot", "imse-rot"):
            order = self.p + (4 if needs_b else 3)
        elif not self.has_closed_form or (selector == "ce-dpi" and self.is_odd):
            order = self.p + 5
        else:
            order = self.p + 3
        return max(order, self.q) + 1
