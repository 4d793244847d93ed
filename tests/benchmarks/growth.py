"""How time and memory grow with the rows, the groups and the clusters."""

import multiprocessing
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from manual import markdown
from samples import ESTIMATORS, call

import polars_npr as npr

from .measure import data, duration, peak_bytes, seconds

CLUSTERED = {"cluster": "cluster"}
CALLS = {f"`{name}`": (name, {}) for name in ESTIMATORS} | {
    "`lprobust`, `ce-dpi`": ("lprobust", {"bwselect": "ce-dpi"}),
    "`lprobust`, `hc3`, band": ("lprobust", {"vce": "hc3", "band": True}),
    "`lprobust`, `cr1`, band": ("lprobust", {**CLUSTERED, "band": True}),
    "`lprobust`, `cr2`": ("lprobust", {**CLUSTERED, "vce": "cr2"}),
    "`lprobust`, `cr3`": ("lprobust", {**CLUSTERED, "vce": "cr3"}),
    "`kdrobust`, clusters, band": ("kdrobust", {**CLUSTERED, "band": True}),
    "`contrast`, `cr2`": ("contrast", {**CLUSTERED, "vce": "cr2"}),
    "`rdrobust`, `cr3`, fuzzy, covariate": (
        "rdrobust",
        {**CLUSTERED, "vce": "cr3", "fuzzy": "treated", "covs": "z"},
    ),
}


def cost(job):
    """Seconds, and the peak of what NumPy and Python allocate."""
    peak = peak_bytes(job)
    return seconds(job, repeats=3)[0], peak


def tenfold():
    warnings.simplefilter("ignore", npr.NprWarning)
    steps = {
        "rows": ((data(10**5), data(10**6)), {}),
        "groups": ((data(25_000, 50), data(250_000, 500)), {"by": "g"}),
        "clusters": ((data(200_000, clusters=2000), data(200_000, clusters=20_000)), {}),
    }
    rows = []
    for label, (name, options) in CALLS.items():
        cells = []
        for what, (frames, grouping) in steps.items():
            if what == "clusters" and "cluster" not in options:
                cells.append("")
                continue
            before, after = (cost(partial(call, name, f, **options, **grouping)) for f in frames)
            cells.append(
                f"{after[0] / before[0]:.1f} / {after[1] / before[1]:.1f} ({duration(after[0])})"
            )
        rows.append([label, *cells])
    return markdown(
        ["call", "1e5 to 1e6 rows", "50 to 500 groups of 500", "2,000 to 20,000 clusters"], rows
    )


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def growth_of_peak(lazy):
    frame = data(10**7).select("x", "y")
    frame.head(5000).npr.lprobust("y", "x")
    Path("/proc/self/clear_refs").write_text("5")  # Resets the process's peak.
    before = resident("VmRSS")
    (frame.lazy() if lazy else frame).npr.lprobust("y", "x").lazy().collect()
    return (resident("VmHWM") - before) / frame.estimated_size()


def memory():
    rows = []
    for name, lazy in (("DataFrame", False), ("LazyFrame", True)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            rows.append([name, f"{fresh.submit(growth_of_peak, lazy).result():.1f}"])
    return markdown(
        ["default `lprobust`, 1e7 rows", "growth of peak memory, in multiples of the two columns"],
        rows,
    )
