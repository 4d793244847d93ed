"""`rdbwselect`."""

from dataclasses import replace

import numpy as np

from ..._shared.contract import Batch, Estimator, Options, Table
from ..._shared.cutoff.selection import Selection, doubt_heaps
from ..._shared.cutoff.settings import SELECTORS, CutoffSettings
from ..._shared.cutoff.sides import by_side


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
            h, b, part.failures, part.doubts = selection.select(selector)
            part.values = {"bwselect": np.full(len(batch), selector), "n": batch.sizes}
            part.values |= by_side("h", h) | by_side("b", b)
            doubt_heaps(part.doubts, sides, self.cutoff, sides.windows(h, self.cutoff.kernel))
            parts.append(part)
        table = Table.interleaved(parts)
        table.fail_groups_with_no_sound_row()
        return table
