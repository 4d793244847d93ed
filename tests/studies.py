"""Trials and observational studies with covariates, drawn many times over."""

import numpy as np
import polars as pl
from everyday import bump, stacked
from scipy.special import expit

COVS = ["w1", "z2", "z3"]


def effect(x):
    return 1 + np.sin(2 * np.pi * x) / 2


def study(samples, rows, *, selection=1.0, bent=None, cluster=0, extra=0, tau=effect, seed=2026):
    """`selection` scales the log-odds of the treatment `d`, so that 0 is a trial.

    `bent` names a model that the built-in one gets wrong. `cluster` is the size of clusters, and
    `extra` the number of covariates that do nothing.
    """
    rng, shape = np.random.default_rng(seed), (samples, rows)
    x, (z1, z2, z3, noise) = rng.random(shape), rng.normal(size=(4, *shape))
    w1, more = z1 + x - 0.5, {f"e{k}": rng.normal(size=shape) for k in range(extra)}
    log_odds = selection * (x - 1 + 0.6 * w1 + 0.4 * z2)
    level, gain = np.sin(3 * x) + w1 + z2 + z3, tau(x) + z2 / 2
    if bent == "outcome":
        level = level + w1**2
    elif bent == "propensity":
        log_odds = log_odds + w1**2 / 2
    elif bent == "both":
        level, log_odds = level + 1.5 * (abs(z3) > 0.7), log_odds + 1.2 * (abs(z3) > 0.7)
    if cluster:
        label = more["k"] = np.arange(rows) // cluster
        shocks = rng.normal(0, 0.5, (3, samples, label.max() + 1))[..., label]
        log_odds, level, gain = np.array([log_odds, level, gain]) + shocks
    d = (rng.random(shape) < expit(log_odds)).astype(int)
    return stacked(x=x, y=level + d * gain + noise, d=d, w1=w1, z2=z2, z3=z3, **more)


def with_covariates(samples, rows, kind, seed=2026):
    """The 2019 paper's curve plus a covariates' share, whose mean is 0. Also the call's options."""
    rng, shape = np.random.default_rng(seed), (samples, rows)
    x, (z, noise) = rng.random(shape), rng.normal(size=(2, *shape))
    if kind in ("strong", "near x"):
        t = 4 * z if kind == "strong" else 4 * x - 2 + z / 4
        return stacked(x=x, y=bump(x) + t + noise, z=t), {"covs": "z"}
    if kind == "clusters":
        level = np.broadcast_to(np.arange(rows) // 5, shape)
        value = rng.random((samples, rows // 5)).repeat(5, axis=1)
    else:
        level = rng.integers(0, rows // kind, shape)
        value = (level + 0.5) / (rows // kind)
    x = np.where(rng.random(shape) < 0.5, (np.floor(2 * value) + x) / 2, x)
    w1 = z + x - 0.5
    frame = stacked(x=x, y=bump(x) + w1 + 4 * (value - 0.5) + noise, w1=w1, level=level)
    options = {"covs": ["w1", "level"], "cluster": "level" if kind == "clusters" else None}
    return frame.with_columns(pl.col("level").cast(pl.String)), options


def score(fit, truth):
    """Mean pointwise coverage, the band's, and the median of the samples' mean lengths."""
    inside = {
        kind: pl.col("truth").is_between(f"{kind}_low", f"{kind}_high") for kind in ("conf", "band")
    }
    by_sample = (
        fit.with_columns(truth=truth(fit["eval"].to_numpy()))
        .group_by("sample")
        .agg(
            point=inside["conf"].fill_null(False).mean(),
            band=inside["band"].fill_null(False).all(),
            length=(pl.col("conf_high") - pl.col("conf_low")).mean(),
        )
    )
    return by_sample["point"].mean(), by_sample["band"].mean(), by_sample["length"].median()
