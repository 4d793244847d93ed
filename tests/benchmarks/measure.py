"""Data and clocks. Every figure is a ratio of two things measured in one run."""

import contextlib
import io
import time
import tracemalloc
from functools import partial

import numpy as np
import polars as pl

import polars_npr  # noqa: F401


def data(rows, groups=1, clusters=200, seed=0):
    """The design of the 2019 paper, unsorted, with what each estimator needs."""
    rng = np.random.default_rng(seed)
    x, z = rng.random(rows), rng.normal(size=rows)
    y = np.sin(2 * x - 1) + 2 * np.exp(-16 * (x - 0.5) ** 2) + rng.normal(size=rows)
    labels = {"g": rng.permutation(rows) % groups, "cluster": rng.integers(0, clusters, rows)}
    arms = {"arm": rng.integers(0, 2, rows), "treated": (rng.random(rows) < x).astype(int)}
    return pl.DataFrame({"x": x, "y": y, "z": z, **labels, **arms})


def seconds(*jobs, repeats=5):
    """Each job's best time. The jobs take turns, so that they meet the same machine."""
    times = [[] for _ in jobs]
    for _ in range(repeats):
        for job, taken in zip(jobs, times, strict=True):
            with contextlib.redirect_stdout(io.StringIO()):
                start = time.perf_counter()
                job()
                taken.append(time.perf_counter() - start)
    return [min(taken) for taken in times]


def peak_bytes(job):
    """The most that NumPy and Python allocate at once."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def duration(value):
    return (
        f"{value * 1e3:.3g} ms"
        if value < 0.9995
        else f"{value:,.1f} s"
        if value < 100
        else f"{value:,.0f} s"
    )


def one_sort(frame):
    """The unit of speed. It waits for the last job's threads to rest, which would slow it."""
    time.sleep(0.5)
    return seconds(partial(frame.select("x", "y").sort, "x"))[0]
