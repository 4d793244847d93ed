"""Notes on time series, under `vce="hac"`."""

from collections.abc import Sequence

import numpy as np

from ..._engine.base.arrays import Index, reduce_segments
from ..._engine.base.ordered import sorted_rows
from ..._engine.serial import FEWEST_TIMES, Noise
from ..contract import Batch, Notes, counted
from ..notes import Doubt
from .dependence import alike_along, is_uneven

_IN_ORDER = 0.8
"""The share of steps that go one way in a series, or in a panel of short ones."""


def explain_short_series(failures: Notes, batch: Batch, times: Index, whose: str = "") -> None:
    failures.first(
        times < FEWEST_TIMES,
        lambda k: (
            f"{batch.names['x']} has only {counted(times[k], 'distinct time')}{whose}, and "
            f"vce='hac' needs {FEWEST_TIMES} to tell noise from trend. Use a longer or finer "
            "series, or leave vce out if the noise at different times is independent."
        ),
    )


def doubt_noise(batch: Batch, noises: Sequence[Noise | None]) -> Notes:
    doubts, y = Notes(len(noises)), batch.names["y"]
    cycle = np.array([noise.cycle if noise else np.nan for noise in noises])
    doubts.add(
        np.isfinite(cycle),
        lambda k: Doubt.CYCLE.say(y=y, length=batch.scale.show_width(float(f"{cycle[k]:.2g}"))),
    )
    doubts.add(
        np.array([bool(noise and noise.spectrum.drifts) for noise in noises]),
        Doubt.RANDOM_WALK.say(y=y),
    )
    return doubts


def not_a_time(batch: Batch) -> Notes:
    """Note a numeric x that the rows are not in the order of, unless it behaves as a time.

    It does not if the rows are alike in their own order, or if it is irregular and they are not
    alike in it.
    """
    notes, x, y, offsets = Notes(len(batch)), batch.columns["x"], batch.columns["y"], batch.offsets
    steps = np.sign(np.diff(x, append=0))
    steps[offsets[1:][batch.lengths > 0] - 1] = 0
    up, down = (reduce_segments(steps == sign, offsets) for sign in (1, -1))
    is_mixed = np.maximum(up, down) < _IN_ORDER * (up + down)
    if batch.scale.is_time or not is_mixed.any():
        return notes
    is_irregular = is_uneven(sorted_rows(x, offsets)[0].distinct)
    in_own_order = alike_along(np.arange(len(x), dtype=float), y, offsets)
    notes.add(
        is_mixed & (in_own_order | (is_irregular & ~alike_along(x, y, offsets))),
        Doubt.NOT_THE_TIME.say(x=batch.names["x"]),
    )
    return notes
