"""Two regressors: against a sort, and against rd2d."""

from functools import partial

import numpy as np
import polars as pl
from manual import markdown

from .measure import duration, one_sort, peak_bytes, seconds

X = ["x", "z"]


def wavy(rows):
    x, z, noise = np.random.default_rng(0).normal(size=(3, rows))
    z += 0.4 * x
    return pl.DataFrame({"x": x, "z": z, "y": np.sin(x) + x * np.tanh(z) / 2 + noise / 2})


def gentle(rows):
    rng = np.random.default_rng(0)
    x, z = rng.random((2, rows))
    return pl.DataFrame({"x": x, "z": z, "y": x * z + rng.normal(size=rows) / 2})


def surfaces():
    one, other, rows = wavy(10**6), gentle(10**6), []
    jobs = {
        "`lpsurface`, a wave on normal x": (3, partial(one.npr.lpsurface, "y", X)),
        "the same with a band": (3, partial(one.npr.lpsurface, "y", X, band=True)),
        "`lpsurface`, a gentle surface on a square": (3, partial(other.npr.lpsurface, "y", X)),
        "`kdsurface`, normal x": (2, partial(one.npr.kdsurface, X)),
    }
    for name, (columns, job) in jobs.items():
        (taken,) = seconds(job, repeats=3)
        visited, memory = job()["n_eff"].sum() / 1e6, peak_bytes(job) / (8e6 * columns)
        ratios = (f"{value:.1f}" for value in (taken / one_sort(one), memory, visited))
        rows.append([name, duration(taken), *ratios])
    return markdown(["call", "time", "in sorts", "memory", "rows in windows, millions"], rows)


def boundaries():
    import rd2d

    def theirs(frame):
        columns = frame["y"].to_numpy(), frame[X].to_numpy(), frame["t"].to_numpy()
        rd2d.summary(rd2d.rd2d(*columns, points, params_cov="main"), cbands="main")

    steps, rows = np.arange(20) / 10, []
    points = np.array([(0, step + 0.1) for step in steps[::-1]] + [(step, 0) for step in steps])
    for size in (10**4, 10**5):
        frame = wavy(size).with_columns(t=(pl.min_horizontal(X) >= 0).cast(pl.Int64))
        frame = frame.with_columns(pl.col("y") + pl.col("t") / 2)
        job = partial(frame.npr.rdboundary, "y", X, treatment="t", eval=points)
        ours, peer = seconds(job, partial(theirs, frame), repeats=3)
        rows.append([f"{size:,}", duration(ours), duration(peer), f"{peer / ours:.1f}"])
    return markdown(["rows", "`rdboundary`", "rd2d", "times as fast"], rows)
