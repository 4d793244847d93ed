"""What the shared code of curves needs to know of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..contract import Batch, Segments, window_bytes
from ..curves.model import ADAPTIVE, CHECKED, SELECTORS
from .model import RegressionModel
from .settings import RegressionSettings
from .trend import TrendModel


@dataclass(frozen=True)
class Regression(RegressionSettings):
    @property
    def per_day(self) -> int:
        return self.deriv

    @property
    def selectors(self) -> Sequence[str]:
        return [one for one in (*SELECTORS, ADAPTIVE) if one != "ce-dpi" or not self.vce.is_serial]

    @property
    def default_selector(self) -> str:
        return CHECKED if self.vce.is_serial else ADAPTIVE

    def settings(self, selector: str) -> dict[str, object]:
        settings = {"p": self.p, "q": self.q, "deriv": self.deriv}
        named = {"kernel": self.smoothing.kernel.name, "bwselect": selector, "vce": self.vce.name}
        flags = {"interior": self.interior, "compat": self.smoothing.compat}
        return {**settings, **named, **{name: True for name in flags if flags[name]}}

    def window_bytes(self, fits: int) -> int:
        return window_bytes(self.q, self.vce.matches, fits)

    def model(self, batch: Batch, segments: Segments | None = None) -> RegressionModel:
        return (TrendModel if self.vce.is_serial else RegressionModel)(batch, self, segments)
