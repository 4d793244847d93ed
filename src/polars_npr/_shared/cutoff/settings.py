"""The options of a discontinuity and its selectors."""

from dataclasses import dataclass

from ..._engine.local import RDROBUST, Vce
from ..._engine.windows import COMPACT_KERNELS, Kernel
from ..._errors import NprError
from ..contract import (
    CLUSTER_VCES,
    HAC,
    INTERVALS,
    ROW_VCES,
    Batch,
    Footprint,
    Options,
    window_bytes,
)
from .sides import Sides

PLUG_INS = tuple(
    goal + kind for goal in ("mse", "cer") for kind in ("rd", "two", "sum", "comb1", "comb2")
)
# The (deriv, p) that each of the other selectors was derived for.
_ORDERS = {"ik": [(0, 1)], "mmse": [(0, 1), (1, 2)], "ind": [(0, 1), (1, 2)]}
SELECTORS = (*PLUG_INS, *_ORDERS)


@dataclass(frozen=True)
class CutoffSettings:
    deriv: int
    p: int
    q: int
    kernel: Kernel
    vce: Vce
    is_fuzzy: bool
    sharpbw: bool
    scaleregul: float
    masspoints: str
    bwcheck: int | None
    bwrestrict: bool
    is_calibrated: bool

    @classmethod
    def read(cls, options: Options, bias_terms: int = 1) -> "CutoffSettings":
        deriv, p = options.orders()
        return cls(
            deriv,
            p,
            options.bias_order(p, bias_terms),
            options.kernel(COMPACT_KERNELS),
            options.vce(RDROBUST, (*ROW_VCES, *CLUSTER_VCES, HAC)),
            options.given("fuzzy"),
            options.flag("sharpbw"),
            options.number("scaleregul", 0),
            options.choice("masspoints", ("adjust", "check", "off")),
            options.optional_integer("bwcheck", 1),
            options.flag("bwrestrict"),
            options.given("interval") and options.choice("interval", INTERVALS) == "calibrated",
        )

    @property
    def footprint(self) -> Footprint:
        return Footprint(windows=8, window_bytes=window_bytes(self.q + 2, self.vce.matches))

    def objection(self, selector: str) -> str | None:
        """Why a selector does not apply, if it does not."""
        if selector in PLUG_INS:
            return None
        if self.vce.is_serial:
            return f"bwselect={selector!r} is for independent rows. With vce='hac', use 'mserd'."
        if (self.deriv, self.p) not in _ORDERS[selector]:
            allowed = " or ".join(f"deriv={deriv}, p={p}" for deriv, p in _ORDERS[selector])
            return f"bwselect={selector!r} needs {allowed}. Use those, or bwselect='mserd'."
        if self.is_fuzzy and not self.sharpbw:
            return f"bwselect={selector!r} is for sharp designs. With fuzzy, pass sharpbw=True."
        return None

    def require(self, selector: str) -> None:
        if objection := self.objection(selector):
            raise NprError(objection)

    def describe(self, selector: str) -> dict[str, object]:
        orders = {"p": self.p, "q": self.q, "deriv": self.deriv}
        named = {"kernel": self.kernel.name, "bwselect": selector, "vce": self.vce.name}
        named |= {"interval": "calibrated"} if self.is_calibrated else {}
        return {**orders, **named, "design": "fuzzy" if self.is_fuzzy else "sharp"}

    def sides(self, batch: Batch) -> Sides:
        return Sides(batch, self.q + 1, self.vce)
