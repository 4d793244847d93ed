"""The scale of x: how its values are read from options and shown in messages."""

import math
from decimal import Decimal
from numbers import Real

import numpy as np

from ..._errors import NprError


def as_number(value: object, name: str) -> float:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
        raise NprError(f"{name} must be a number, but {value!r} was given.")
    if not math.isfinite(value):
        raise NprError(f"{name} must be finite, but {value} was given.")
    return float(value)


class Scale:
    """A numeric x. Dates and durations have a scale of their own."""

    is_time = False
    day = 1.0
    """The step in x that derivatives and densities are reported per."""
    limits = -math.inf, math.inf
    """The least and the greatest value that its type can hold."""

    def __init__(self) -> None:
        self.typed: list[float] = []
        """The points that the options named, in the order read."""

    def point(self, value: object, name: str) -> float:
        self.typed.append(as_number(value, name))
        return self.typed[-1]

    def width(self, value: object, name: str) -> float:
        return as_number(value, name)

    def show_point(self, value: float) -> str:
        return f"{value:.15g}" if abs(value) >= 1e6 else f"{value:.6g}"

    def show_width(self, value: float) -> str:
        return f"{value:.6g}"
