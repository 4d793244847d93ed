"""Samples too large for memory: what `collapse` costs, and what its cells lose."""

import multiprocessing
import os
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
from manual import markdown
from shapes import SHAPES, rows_of

import polars_npr as npr

from .growth import resident
from .measure import data, duration

CELLS = {"counts": "n", "sd": "y_sd"}
LONG_TAIL = (-pl.col("x").log()).pow(3).alias("x")
PLANS = {
    "the sum of the two columns": lambda scan: scan.select(pl.sum("x", "y")),
    "a curve": lambda scan: curve(scan, "x"),
    "a curve, `step=1e-4`": lambda scan: curve(scan, "x", step=1e-4),
    "a curve on a long tail": lambda scan: curve(scan, LONG_TAIL),
    "four curves, `by`": lambda scan: curve(scan, "x", by="g"),
    "`rdrobust`": lambda scan: scan.npr.collapse("y", "x", c=0.5).npr.rdrobust(
        "y", "x", c=0.5, **CELLS
    ),
}


def curve(scan, x, by=None, step=None):
    return scan.npr.collapse("y", x, by=by, step=step).npr.lprobust("y", "x", by=by, **CELLS)


def time_and_peak(label, files):
    PLANS[label](pl.scan_parquet(files[0]).head(5000)).collect()
    start = time.perf_counter()
    PLANS[label](pl.scan_parquet(files)).collect(engine="streaming")
    return time.perf_counter() - start, resident("VmHWM")


def in_fresh_process(label, files, cores):
    with (
        mock.patch.dict(os.environ, POLARS_MAX_THREADS=str(cores)),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh,
    ):
        return fresh.submit(time_and_peak, label, files).result()


def streaming():
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, f"{k}.parquet")) for k in range(10)]
        for k, file in enumerate(files):
            data(10**7, groups=4, seed=k).select("x", "y", "g").write_parquet(file)
        jobs = {label: (label, files, 2) for label in PLANS}
        jobs["a curve, on one core"] = "a curve", files, 1
        turns = [[in_fresh_process(*job) for job in jobs.values()] for _ in range(3)]
        found = dict(zip(jobs, np.array(turns).transpose(1, 2, 0), strict=True))
        found = {label: (times.min(), peaks.max()) for label, (times, peaks) in found.items()}
        found["a curve, 1e9 rows"] = in_fresh_process("a curve", files * 10, 2)
    unit = found["the sum of the two columns"][0]
    return markdown(
        ["1e8 rows of Parquet", "time", "in sums", "peak memory"],
        [
            [label, duration(taken), f"{taken / unit:.1f}", f"{peak / 1e6:,.0f} MB"]
            for label, (taken, peak) in found.items()
        ],
    )


def moved(rows, cells, **options):
    """The largest change in an estimate and in its error, as shares of that error."""
    fit = rows.npr.lprobust("y", "x", eval="data", **options)
    options |= {"eval": fit["eval"], "h": fit["h"]}
    old = rows.npr.lprobust("y", "x", **options)
    new = cells.npr.lprobust("y", "x", **options, **CELLS)
    pairs = ("estimate", "std_error"), ("estimate_bc", "std_error_rb")
    estimate = max((abs(new[value] - old[value]) / old[error]).max() for value, error in pairs)
    error = max(abs(new[error] / old[error] - 1).max() for _, error in pairs)
    return f"{100 * estimate:.2f} / {100 * error:.2f}"


def cells():
    warnings.simplefilter("ignore", npr.NprWarning)
    table = []
    for shape in SHAPES:
        rows = rows_of(shape, 2_000_000)
        few = rows.npr.collapse("y", "x")
        changes = (moved(rows, few, **one) for one in ({}, {"vce": "hc1"}, {"kernel": "uni"}))
        table.append([shape, f"{len(few):,}", *changes])
    return markdown(["x, 2e6 rows", "cells", "default", '`vce="hc1"`', '`kernel="uni"`'], table)
