"""Run any of the bandwidth selectors, and `rdbwselect`."""

from dataclasses import replace

import numpy as np

from ..._engine.threads import cached
from ..common.batch import Batch
from ..common.curves import Pair
from ..common.estimator import Estimator
from ..common.notes import Notes
from ..common.options import Options
from ..common.table import Table
from .arai_ichimura import two_bandwidths
from .imbens_kalyanaraman import ik_bandwidth
from .plug_in import PlugIns
from .settings import PLUG_INS, SELECTORS, CutoffSettings
from .sides import Sides, adopt_sides, by_side, max_sides


class Selection:
    def __init__(self, sides: Sides, settings: CutoffSettings) -> None:
        self.sides, self.settings = sides, settings

    @cached
    def _plug_ins(self) -> PlugIns:
        return PlugIns(self.sides, self.settings, Notes(len(self.sides.size)))

    def select(self, selector: str) -> tuple[Pair, Notes]:
        """h and b for each side, and for each group why it has none."""
        sides, side_failures = self.sides, Notes(len(self.sides.size))
        if selector in PLUG_INS:
            (h, b), side_failures = self._plug_ins.select(selector), self._plug_ins.failures
        elif selector == "ik":
            h = b = ik_bandwidth(sides, self.settings, side_failures)
        else:
            h = b = two_bandwidths(selector, sides, self.settings, side_failures)
        reasons, failures, lost = Notes(len(h) // 2), Notes(len(h) // 2), max_sides(np.isnan(h + b))
        adopt_sides(reasons, side_failures, only_first=True)
        reasons.first(lost, "Too few rows lie near the cutoff for its pilot estimates. Pass h.")
        failures.first(
            lost, lambda g: f"bwselect={selector!r} found no bandwidth. {reasons.text[g]}"
        )
        return (h, b), failures


def doubt_heaps(doubts: Notes, sides: Sides, settings: CutoffSettings) -> None:
    if settings.masspoints != "off":
        distinct = sides.distinct.size
        doubts.add(
            sides.is_heaped,
            lambda g: (
                f"{sides.batch.names['x']} is heaped (mass points): {distinct[2 * g]:,} distinct "
                f"values on the left and {distinct[2 * g + 1]:,} on the right."
                + (" Consider masspoints='adjust'." if settings.masspoints == "check" else "")
                + sides.at_cutoff(g)
            ),
        )


class CutoffSelectors(Estimator):
    def __init__(self, options: Options) -> None:
        self.cutoff = settings = CutoffSettings.read(options)
        applicable = [name for name in SELECTORS if settings.objection(name) is None]
        self.selectors = options.choices("bwselect", SELECTORS, applicable)
        for selector in self.selectors:
            settings.require(selector)
        self.footprint = replace(settings.footprint, rows=len(self.selectors))
        is_all = self.selectors == applicable
        self.settings = settings.describe("all" if is_all else "+".join(self.selectors))

    def run(self, batch: Batch) -> Table:
        sides = self.cutoff.sides(batch)
        selection, parts = Selection(sides, self.cutoff), []
        for selector in self.selectors:
            part = Table(np.arange(len(batch)), sides.group_failures)
            (h, b), part.failures = selection.select(selector)
            part.values = {"bwselect": np.full(len(batch), selector), "n": batch.sizes}
            part.values |= by_side("h", h) | by_side("b", b)
            doubt_heaps(part.doubts, sides, self.cutoff)
            parts.append(part)
        table = Table.interleaved(parts)
        table.fail_groups_with_no_sound_row()
        return table
