"""Regressors that are hard to cut into cells."""

import numpy as np
import polars as pl

ROWS = 400_000


def with_first(x, *values):
    return np.concatenate([values, x[len(values) :]])


SHAPES = {
    "normal": lambda u, z: z,
    "lognormal": lambda u, z: np.exp(1.5 * z),
    "far from zero": lambda u, z: -1000 - np.exp(z),
    "cauchy": lambda u, z: np.tan(np.pi * u),
    "outliers": lambda u, z: with_first(u, 1e6, -1e4),
    "sorted": lambda u, z: np.sort(z),
    "tiny": lambda u, z: 1e-30 * z,
    "half zeros": lambda u, z: np.maximum(z, 0),
    "times": lambda u, z: (1.7e15 + u * 3e12).astype("datetime64[us]"),
    "times and 1970": lambda u, z: with_first(1.7e18 + u * 3e15, 0).astype("datetime64[ns]"),
}


def rows_of(shape, size=ROWS):
    rng = np.random.default_rng(1)
    rows = pl.DataFrame({"x": SHAPES[shape](rng.random(size), rng.normal(size=size))})
    return rows.with_columns(y=(5 * pl.col("x").rank() / size).sin() + rng.normal(size=size))
