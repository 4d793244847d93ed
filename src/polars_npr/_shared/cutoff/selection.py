"""Run any of the bandwidth selectors."""

from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.base.cached import cached
from ..._engine.local import Vce
from ..._engine.windows import Windows
from ..contract import Notes
from ..notes import Doubt
from .arai_ichimura import two_bandwidths
from .imbens_kalyanaraman import ik_bandwidth
from .plug_in import PlugIns
from .settings import PLUG_INS, CutoffSettings
from .sides import Sides, adopt_sides, jump, max_sides, to_sides
from .widening import doubt_widening, fittable

_FEW_IN_WINDOW = (
    " With so few values in the window the interval may be too short; that of rdhonest stays valid."
)
_FEW_VALUES = 10
"""In a window of a heaped x. More notes more intervals that hold."""
_MUCH_OF_A_WINDOW = 1 / 50
"""The share of rows at the cutoff itself. Less notes ties that cannot move the estimate."""


class Selected(NamedTuple):
    h: Floats
    b: Floats
    """Both have a value for each side, and the notes one for each group."""
    failures: Notes
    doubts: Notes


class Selection:
    def __init__(self, sides: Sides, settings: CutoffSettings) -> None:
        self.sides, self.settings = sides, settings

    @cached
    def _plug_ins(self) -> PlugIns:
        return PlugIns(self.sides, self.settings)

    def select(self, selector: str, rho: float | None = None) -> Selected:
        """Bandwidths that can be fitted. With `rho`, b is h / rho."""
        sides, settings, groups = self.sides, self.settings, len(self.sides.batch)
        of_sides, is_pilot_widened = Notes(2 * groups), np.zeros(2 * groups, dtype=bool)
        if selector in PLUG_INS:
            h, b = self._plug_ins.select(selector)
            of_sides, is_pilot_widened = self._plug_ins.failures, self._plug_ins.is_widened
        elif selector == "ik":
            h = b = ik_bandwidth(sides, settings, of_sides, is_pilot_widened)
        else:
            h = b = two_bandwidths(selector, sides, settings, of_sides)

        reasons, failures, is_lost = Notes(groups), Notes(groups), max_sides(np.isnan(h + b))
        adopt_sides(reasons, of_sides, only_first=True)
        reasons.first(is_lost, "Too few rows lie near the cutoff for its pilot estimates. Pass h.")
        failures.first(
            is_lost, lambda g: f"bwselect={selector!r} found no bandwidth. {reasons.text[g]}"
        )

        usable_h = self._fittable(h, settings.p, vce=None)
        b = b if rho is None else usable_h / rho
        usable_b, doubts = self._fittable(b, settings.q, settings.vce), Notes(groups)
        is_widened = to_sides(max_sides((usable_h > h) | (usable_b > b)))
        doubt_widening(doubts, sides, "The selected window", is_widened)
        doubt_widening(
            doubts, sides, "A pilot window of the selector", is_pilot_widened & ~is_widened
        )
        return Selected(usable_h, usable_b, failures, doubts)

    def _fittable(self, bandwidth: Floats, order: int, vce: Vce | None) -> Floats:
        """A bandwidth that the two sides shared stays one."""
        usable = fittable(self.sides, bandwidth, self.settings.kernel, order, vce)
        return np.where(to_sides(jump(bandwidth) == 0), to_sides(max_sides(usable)), usable)


def doubt_heaps(doubts: Notes, sides: Sides, settings: CutoffSettings, windows: Windows) -> None:
    """Note heaps that `masspoints` only checks, that leave few values, or at the cutoff."""
    if settings.masspoints == "off":
        return
    distinct, is_checked = sides.distinct.size, settings.masspoints == "check"
    has_few = max_sides(windows.distinct < _FEW_VALUES)
    at_cutoff = sides.design.all.count(sides.points, np.zeros(len(distinct)))
    is_on_cutoff = (at_cutoff > _MUCH_OF_A_WINDOW * windows.size)[1::2]
    doubts.add(
        sides.is_heaped & (has_few | is_checked | is_on_cutoff),
        lambda g: (
            Doubt.MASS_POINTS.say(
                'with masspoints="check"' if is_checked else None,
                x=sides.batch.names["x"],
                left=distinct[2 * g],
                right=distinct[2 * g + 1],
            )
            + sides.at_cutoff(g)
            + _FEW_IN_WINDOW * int(has_few[g])
        ),
    )
