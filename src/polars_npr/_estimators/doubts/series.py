"""Notes on time series, under `vce="hac"`."""

import numpy as np

from ..._engine.base.arrays import Index, Mask
from ..._engine.serial import FEWEST_TIMES
from ..contract import Batch, Notes, counted


def explain_short_series(failures: Notes, batch: Batch, times: Index, whose: str = "") -> None:
    failures.first(
        times < FEWEST_TIMES,
        lambda k: (
            f"{batch.names['x']} has only {counted(times[k], 'distinct time')}{whose}, and "
            f"vce='hac' needs {FEWEST_TIMES} to tell noise from trend. Use a longer or finer "
            "series, or leave vce out if the noise at different times is independent."
        ),
    )


def doubt_drift(doubts: Notes, batch: Batch, drifts: Mask | list[bool]) -> None:
    y = batch.names["y"]
    doubts.add(
        np.asarray(drifts, dtype=bool),
        f"The noise in {y} resembles a random walk and cannot be told from a trend, so the "
        f"interval may be far too short. Analyse its changes instead: pl.col({y}).diff(), in order "
        "of time.",
    )
