"""Say when the normal interval at a cutoff is too short, and the calibrated one is needed.

A cause is a phrase. All of a row's causes go into one sentence.
"""

import numpy as np

from ..._engine.arrays import Floats
from ..._engine.design import Windows
from ..._engine.pooled import effective_clusters, effective_rows
from ..common.notes import Notes, counted
from ..regression.calibration import TwoValues
from .sides import OUTCOME, SIDES, Sides, to_sides

FEW_UNITS = 20
_FEW_EVENTS = 10


def window_causes(
    sides: Sides, windows: Windows, values: TwoValues, fewest: int = FEW_UNITS
) -> Notes:
    """For each group: too few rows or clusters on a side, and an outcome that is rare on one."""
    causes, is_clustered = Notes(len(sides.batch)), windows.design.clusters is not None
    worth = (effective_clusters if is_clustered else effective_rows)(windows).reshape(-1, 2)
    causes.add(
        worth.min(axis=1) < fewest,
        lambda g: (
            f"the window on the {SIDES[worth[g].argmin()]} side is worth only "
            f"{counted(np.floor(worth[g].min() + 1e-9), 'cluster' if is_clustered else 'row')}"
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
    sample = sides.sample
    middle = to_sides(values.low + values.high) / 2 - sample.centre[OUTCOME]
    before = np.append(0, np.cumsum(sample.y[OUTCOME] > middle.repeat(sides.design.rows.size)))
    high = before[windows.stop] - before[windows.start]
    return np.minimum(high, windows.size - high)


def advise_calibration(
    doubts: Notes, causes: Notes, fault: str = "The interval may be too short"
) -> None:
    doubts.add(
        causes.present,
        lambda k: f'{fault}: {" and ".join(causes.sentences(k))}. Pass interval="calibrated".',
    )
