"""Read a call's options, with an error that names the option, its value and the way out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.local import Conventions, Vce
from ..._engine.windows import KERNELS, Kernel
from ..._errors import NprError, suggestion
from . import limits
from .scale import Scale, as_number

ROW_VCES = ("nn", "hc0", "hc1", "hc2", "hc3")
CLUSTER_VCES = ("cr1", "cr2", "cr3")
HAC = "hac"
INTERVALS = ("calibrated", "normal")


def listing(values: Sequence[object], most: int) -> str:
    """The first few values, for a message."""
    return ", ".join(map(repr, values[:most])) + (", ..." if len(values) > most else "")


def as_list(value: Any) -> list[Any]:
    """One value or a collection of them, as a list."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return [value[()]]
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _choose(value: object, name: str, choices: Sequence[str]) -> str:
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    listed = ", ".join(map(repr, choices))
    raise NprError(f"{name}={value!r} is not one of {listed}.{suggestion(str(value), choices)}")


class Options:
    def __init__(
        self,
        values: Mapping[str, Any],
        scale: Scale | None = None,
        columns: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.values, self.scale = values, scale or Scale()
        self.columns = columns or {}
        """The arguments that turned out to name columns, and those of each that hold numbers."""

    def given(self, name: str) -> bool:
        return self.values.get(name) is not None

    def is_on(self, name: str) -> bool:
        """Whether a flag is true, or another option is given."""
        value = self.values.get(name)
        return bool(value) if isinstance(value, bool | np.bool_) else value is not None

    def flag(self, name: str) -> bool:
        value = self.values.get(name, False)
        if not isinstance(value, bool | np.bool_):
            raise NprError(f"{name}={value!r} must be True or False.")
        return bool(value)

    def number(self, name: str, least: float = -np.inf) -> float:
        value = as_number(self.values[name], name)
        if value < least:
            raise NprError(f"{name}={value:g} must be at least {least:g}.")
        return value

    def integer(self, name: str, least: int, most: int = 2**53, default: int | None = None) -> int:
        if default is not None and not self.given(name):
            return default
        return self._integer(self.values[name], name, least, most)

    def optional_integer(self, name: str, least: int) -> int | None:
        return self.integer(name, least) if self.given(name) else None

    def integers(self, name: str, least: int, most: int) -> list[int]:
        return [self._integer(value, name, least, most) for value in as_list(self.values[name])]

    @staticmethod
    def _integer(value: object, name: str, least: int, most: int) -> int:
        number = as_number(value, name)
        if number != int(number) or number < least:
            raise NprError(f"{name}={value} must be a whole number, at least {least}.")
        if number > most:
            raise NprError(f"{name}={value} is past the limit of {most:,}. Pass a smaller value.")
        return int(number)

    def choice(self, name: str, choices: Sequence[str]) -> str:
        return _choose(self.values[name], name, choices)

    def choices(self, name: str, choices: Sequence[str], every: Sequence[str]) -> list[str]:
        """One choice or a list of them; "all" stands for `every`."""
        chosen = [_choose(value, name, [*choices, "all"]) for value in self.listed(name, 100)]
        return [one for value in chosen for one in (every if value == "all" else [value])]

    def listed(self, name: str, most: int) -> list[Any]:
        value = self.values[name]
        is_sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
        values = value if is_sized and not isinstance(value, str) else as_list(value)
        if len(values) == 0:
            raise NprError(f"{name} is empty. Pass at least one value.")
        if len(values) > most:
            raise NprError(f"{name} has {len(values):,} values, past the limit of {most:,}.")
        return list(values)

    def point(self, name: str) -> float:
        return self.scale.point(self.values[name], name)

    def points(self, name: str, most: int = limits.POINTS) -> Floats:
        return np.array([self.scale.point(value, name) for value in self.listed(name, most)])

    def widths(self, name: str, most: int = limits.POINTS) -> Floats:
        widths = np.array([self.scale.width(value, name) for value in self.listed(name, most)])
        if widths.min() <= 0:
            shown = self.scale.show_width(widths.min())
            raise NprError(f"{name} must be positive, but {shown} was given.")
        return widths

    def pair(self, name: str) -> Floats | None:
        """A width for both sides of a cutoff, or one for each."""
        if not self.given(name):
            return None
        widths = self.widths(name)
        if len(widths) > 2:
            raise NprError(f"{name} has {len(widths)} values. Pass one, or a (left, right) pair.")
        return widths

    def level(self, least: float = 1) -> float:
        level = self.number("level")
        if 0 < level < 1:
            raise NprError(
                f"level={level:g} is not in percent. "
                f"For {100 * level:g}%, pass level={100 * level:g}."
            )
        if not (least <= level < 100 and level > 1):
            raise NprError(f"level={level:g} must be a percentage between {least:g} and 100.")
        return level

    def kernel(self, kernels: Sequence[Kernel] = KERNELS) -> Kernel:
        named = {k.name: k for k in kernels} | {k.full_name: k for k in kernels}
        return named[self.choice("kernel", list(named))]

    def orders(self) -> tuple[int, int]:
        """The derivative and p, which defaults to one more."""
        deriv = self.integer("deriv", 0, limits.ORDER - (not self.given("p")))
        p = self.integer("p", 0, limits.ORDER, default=deriv + 1)
        if deriv > p:
            raise NprError(f"deriv={deriv} exceeds p={p}. Pass p={deriv + 1}, or a lower deriv.")
        return deriv, p

    def bias_order(self, p: int, terms: int = 1) -> int:
        """q, for a correction that removes at least so many terms."""
        q = self.integer("q", 0, limits.ORDER + 2, default=p + terms)
        if q < p + terms:
            raise NprError(f"q={q} is too low for p={p}. Pass q={p + terms} or more.")
        return q

    def keeps_gaps(self) -> bool:
        """Whether a row stays in although a covariate is missing."""
        return "missing" in self.values and self.choice("missing", ("drop", "keep")) == "keep"

    def vce(self, conventions: Conventions, known: Sequence[str]) -> Vce:
        name = self.choice("vce", known) if self.given("vce") else "nn"
        matches = self.integer("nnmatch", 1, limits.MATCHES, default=3)
        if name == HAC:
            if self.given("cluster"):
                raise NprError(
                    "vce='hac' takes no cluster: it already allows for rows that share a time or "
                    "are close in time. Leave out one of the two."
                )
            if self.flag("compat"):
                raise NprError("nprobust has no vce='hac'. Leave out compat=True, or vce.")
            return Vce(name, name, None, matches, conventions)
        if not self.given("cluster"):
            if name not in ROW_VCES:
                raise NprError(f"vce={name!r} needs clusters. Pass cluster=, or vce='nn'.")
            return Vce(name, name, None, matches, conventions)
        if name == "nncluster":
            return Vce(name, "nn", "cr1", matches, conventions)
        name = f"cr{name[-1]}" if name[-1] in "23" else "cr1"
        return Vce(name, "hc0", name, matches, conventions)
