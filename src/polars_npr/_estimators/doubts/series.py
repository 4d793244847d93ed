"""Notes on time series, under `vce="hac"`."""

from collections.abc import Sequence

import numpy as np

from ..._engine.base.arrays import Index
from ..._engine.serial import FEWEST_TIMES, Noise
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


def doubt_noise(batch: Batch, noises: Sequence[Noise | None]) -> Notes:
    doubts, y = Notes(len(noises)), batch.names["y"]
    cycle = np.array([noise.cycle if noise else np.nan for noise in noises])
    doubts.add(
        np.isfinite(cycle),
        lambda k: (
            f"{y} has a cycle of about {batch.scale.show_width(float(f'{cycle[k]:.2g}'))}, which "
            "counts as noise and makes the interval too long. Pass its phase, such as the month "
            "or the hour, as text in covs."
        ),
    )
    doubts.add(
        np.array([bool(noise and noise.spectrum.drifts) for noise in noises]),
        f"The noise in {y} resembles a random walk and cannot be told from a trend, so the "
        "interval may be far too short or too long. If it has seasons, pass the month as text in "
        f"covs. If not, analyse its changes from one time to the next, as in pl.col({y}).diff().",
    )
    return doubts
