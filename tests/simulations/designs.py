"""Draw many samples as the groups of one frame, and score their intervals."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

import polars_npr  # noqa: F401

SAMPLES, ROWS = 2000, 500
FIVE_POINTS = [0, 0.25, 0.5, 0.75, 1]
NORMAL = {"interval": "normal"}
"""The papers' interval."""
Z = stats.norm.ppf(0.975)


def published(name):
    return pl.read_csv(Path(__file__).parent / "published" / f"{name}.csv")


def draw(regressor, curve=None, noise=1.0, samples=SAMPLES, rows=ROWS):
    """`regressor(rng, size)` draws x. The seed is fixed, so designs share their noise."""
    rng = np.random.default_rng(2019)
    frame = pl.DataFrame(
        {"sample": np.arange(samples).repeat(rows), "x": regressor(rng, samples * rows)}
    )
    if curve is None:
        return frame
    return frame.with_columns(y=curve(frame["x"].to_numpy()) + noise * rng.normal(size=len(frame)))


def uniform(rng, size):
    return rng.random(size)


class Mixture:
    """Normal components, each (weight, mean, standard deviation)."""

    def __init__(self, *components):
        self.weights, self.means, self.sds = np.array(components).T

    def __call__(self, rng, size):
        which = rng.choice(len(self.weights), size, p=self.weights)
        return rng.normal(self.means[which], self.sds[which])

    def pdf(self, x):
        return stats.norm.pdf(x[:, None], self.means, self.sds) @ self.weights


def score(fit, truth):
    """By point: mean h, and each interval's coverage and mean length. A null interval misses."""
    error = {name: pl.col(name) - pl.col("truth") for name in ("estimate", "estimate_bc")}
    return (
        fit.with_columns(truth=truth(fit["eval"].to_numpy()))
        .group_by("eval", maintain_order=True)
        .agg(
            h=pl.col("h").mean(),
            conventional=(error["estimate"].abs() <= Z * pl.col("std_error")).sum() / pl.len(),
            corrected=(error["estimate_bc"].abs() <= Z * pl.col("std_error")).sum() / pl.len(),
            robust=pl.col("truth").is_between("conf_low", "conf_high").sum() / pl.len(),
            conventional_length=2 * Z * pl.col("std_error").mean(),
            robust_length=(pl.col("conf_high") - pl.col("conf_low")).mean(),
        )
        .to_dicts()
    )


def percent(share, under=93):
    """A share in percent, in bold when it is under a limit."""
    if share is None:
        return "n/a"
    text = f"{100 * share:.1f}"
    return f"**{text}**" if float(text) < under else text


def three_intervals(row, unit=1):
    """Conventional / bias-corrected / robust coverage, then the two lengths."""
    coverages = [
        percent(row[name] / unit, 93 * (name == "robust"))
        for name in ("conventional", "corrected", "robust")
    ]
    return f"{' / '.join(coverages)} ({row['conventional_length']:.3f}, {row['robust_length']:.3f})"
