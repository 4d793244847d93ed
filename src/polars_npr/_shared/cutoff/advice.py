"""Say when the normal interval at a cutoff is too short, and the calibrated one is needed.

A cause is a phrase. All of a row's causes go into one sentence.
"""

import numpy as np

from ..._engine.base.arrays import Floats, offsets_of, times
from ..._engine.variance import effective_clusters, effective_rows
from ..._engine.windows import Windows
from ..calibration.means import TwoValues
from ..contract import Notes, counted
from ..notes import Doubt
from .sides import OUTCOME, SIDES, Sides, side_window, to_sides

FEW_UNITS = 20
"""Rows or clusters on a side. More advises calibration where none is needed: `calibrated_jumps`."""
_FEW_EVENTS = 10
"""The same, for the rarer of two values."""


def window_causes(
    sides: Sides, windows: Windows, values: TwoValues, fewest: int = FEW_UNITS
) -> Notes:
    """For each group: too few rows or clusters on a side, and an outcome that is rare on one."""
    causes, noun, count = Notes(len(sides.batch)), "row", windows.size.astype(float)
    if windows.design.clusters is None:
        worth = effective_rows(windows)
    else:
        noun, (worth, count) = "cluster", effective_clusters(windows)
    weaker = 2 * np.arange(len(causes)) + worth.reshape(-1, 2).argmin(axis=1)
    causes.add(
        worth[weaker] < fewest,
        lambda g: (
            f"only {counted(count[weaker[g]], noun)}, worth "
            f"{np.floor(worth[weaker[g]] + 1e-9):.0f} of equal weight, "
            f"lie in {side_window(weaker[g])}"
        ),
    )
    if not np.isnan(values.low).all():
        rarest = _rarest(sides, windows, values).reshape(-1, 2)
        causes.add(
            (rarest.min(axis=1) < _FEW_EVENTS) & ~np.isnan(values.low),
            lambda g: (
                f"one of the two values of {sides.batch.names['y']} has only "
                f"{counted(rarest[g].min(), 'row')} in the window on the "
                f"{SIDES[rarest[g].argmin()]} side"
            ),
        )
    return causes


def _rarest(sides: Sides, windows: Windows, values: TwoValues) -> Floats:
    """The rows of the rarer value in each window."""
    sample, rows = sides.sample, sides.design.rows
    middle = to_sides(values.low + values.high) / 2 - sample.centre[OUTCOME]
    before = offsets_of(times(sample.y[OUTCOME] > middle.repeat(rows.length), rows.counts))
    high = before[windows.stop] - before[windows.start]
    return np.minimum(high, windows.size - high)


def advise_calibration(doubts: Notes, causes: Notes, doubt: Doubt = Doubt.UNCALIBRATED) -> None:
    def sentence(k: int) -> str:
        text = ", and ".join(causes.sentences(k))
        return doubt.say(causes=text[0].upper() + text[1:])

    doubts.add(causes.present, sentence)
