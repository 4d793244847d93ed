"""Speed against the peer packages, against a sort, and of what is done once."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import polars as pl
from manual import markdown
from series import gentle, persistent
from studies import COVS, study

import polars_npr as npr
from polars_npr._methods.snooping import critical

from .measure import data, duration, one_sort, peak_bytes, seconds

TIMED_GROUPS = 10


def peers():
    import lpdensity
    import nprobust
    import rddensity
    import rdrobust

    def arrays(frame):
        return frame["y"].to_numpy(), frame["x"].to_numpy()

    small, medium, large, grouped = data(20_000), data(50_000), data(10**6), data(500_000, 1000)
    few = [arrays(grouped.filter(g=g)) for g in range(TIMED_GROUPS)]
    rd, lp = partial(rdrobust.rdrobust, c=0.5), nprobust.lprobust
    cases = {
        "`lprobust`, 20,000 rows": (
            partial(small.npr.lprobust, "y", "x"),
            partial(lp, *arrays(small)),
        ),
        "`lprobust`, 1,000 groups of 500": (
            partial(grouped.npr.lprobust, "y", "x", by="g"),
            lambda: [lp(*one) for one in few],
        ),
        "`lprobust`, `hc3`, 50,000 rows": (
            partial(medium.npr.lprobust, "y", "x", vce="hc3"),
            partial(lp, *arrays(medium), vce="hc3"),
        ),
        "`lprobust`, `cr1`, 200 clusters, 50,000 rows": (
            partial(medium.npr.lprobust, "y", "x", cluster="cluster"),
            partial(lp, *arrays(medium), vce="cr1", cluster=medium["cluster"].to_numpy()),
        ),
        "`kdrobust`, 1e6 rows": (
            partial(large.npr.kdrobust, "z"),
            partial(nprobust.kdrobust, large["z"].to_numpy()),
        ),
        "`rdrobust`, 1e6 rows": (
            partial(large.npr.rdrobust, "y", "x", c=0.5),
            partial(rd, *arrays(large)),
        ),
        "`rdrobust`, 1,000 groups of 500": (
            partial(grouped.npr.rdrobust, "y", "x", c=0.5, by="g"),
            lambda: [rd(*one) for one in few],
        ),
        "`rddensity`, 1e6 rows": (
            partial(large.npr.rddensity, "z", c=0.5),
            partial(rddensity.rddensity, large["z"].to_numpy(), c=0.5),
        ),
        "`lpdensity`, 1e5 rows": (
            partial(large.head(10**5).npr.lpdensity, "z"),
            partial(lpdensity.lpdensity, large["z"].head(10**5).to_numpy()),
        ),
    }
    rows = []
    for name, (ours, theirs) in cases.items():
        if "rdrobust" in name:
            seconds(ours, theirs, repeats=1)  # Lets numba compile.
        if "rdrobust" in name or "groups" in name:
            our_time, their_time = seconds(ours, theirs)
        else:
            (our_time,), (their_time,) = seconds(ours), seconds(theirs, repeats=1)
        their_time *= 1000 / TIMED_GROUPS if "groups" in name else 1
        rows.append(
            [
                name,
                duration(our_time),
                duration(their_time),
                f"{their_time / our_time:,.0f}"
                if their_time > 20 * our_time
                else f"{their_time / our_time:.1f}",
            ]
        )
    return markdown(["call", "polars-npr", "peer", "times as fast"], rows)


def alternatives():
    import fastlowess
    from KDEpy import FFTKDE

    frame, rows = data(10**6), []
    x, y, z = (frame[name].to_numpy(writable=True) for name in "xyz")
    cases = {
        "`kdrobust` at 30 points": (
            "`FFTKDE` on 1,024",
            partial(frame.npr.kdrobust, "z"),
            lambda: FFTKDE(kernel="epa", bw="ISJ").fit(z).evaluate(1024),
        ),
        "`smooth` at every row": (
            "`fastlowess` at every row",
            partial(frame.select, pl.col("y").npr.smooth("x")),
            lambda: fastlowess.Lowess(fraction=0.1, iterations=0).fit(x, y),
        ),
    }
    for ours, (theirs, *jobs) in cases.items():
        our_time, their_time = seconds(*jobs)
        rows.append(
            [ours, duration(our_time), theirs, duration(their_time), f"{our_time / their_time:.1f}"]
        )
    return markdown(["polars-npr", "time", "alternative", "time", "ours over theirs"], rows)


def sorts():
    frame, rows = data(10**6).with_columns(level=(pl.col("cluster") % 4).cast(pl.String)), []
    curve, cutoff = partial(frame.npr.lprobust, "y", "x"), {"y": "y", "x": "x", "c": 0.5}
    cases = {
        "`lprobust`": curve,
        "`hc1`": partial(curve, vce="hc1"),
        "`hc3`": partial(curve, vce="hc3"),
        "200 clusters, `cr1`": partial(curve, cluster="cluster"),
        "200 clusters, `cr2`": partial(curve, cluster="cluster", vce="cr2"),
        "`gau`": partial(curve, kernel="gau"),
        "`hc1` with weights": partial(curve, vce="hc1", weights=pl.col("z").exp()),
        "200 clusters, `cr1`, with weights": partial(
            curve, cluster="cluster", weights=pl.col("z").exp()
        ),
        "`hc3` with weights": partial(curve, vce="hc3", weights=pl.col("z").exp()),
        "`contrast`": partial(frame.npr.contrast, "y", "x", treatment="arm"),
        "`smooth`": partial(frame.select, pl.col("y").npr.smooth("x")),
        "`kdrobust`": partial(frame.npr.kdrobust, "z"),
        "`lpdensity`": partial(frame.npr.lpdensity, "z"),
        "`rdrobust`": partial(frame.npr.rdrobust, **cutoff),
        "`rdplot`": partial(frame.npr.rdplot, **cutoff),
        "`rddensity`": partial(frame.npr.rddensity, "z", c=0.5),
        "`rdhonest`": partial(frame.npr.rdhonest, **cutoff),
        "`rdhte`, four categories": partial(frame.npr.rdhte, **cutoff, modifier="level"),
    }
    jobs = {name: (job, frame) for name, job in cases.items()}
    larger = data(10**7)
    jobs["`lprobust`, 1e7 rows"] = partial(larger.npr.lprobust, "y", "x"), larger
    for name, (job, rows_sorted) in jobs.items():
        sort, (ours,) = one_sort(rows_sorted), seconds(job)
        rows.append([name, duration(ours), f"{ours / sort:.1f}"])
    return markdown(["call", "time", "in sorts"], rows)


def groups():
    frame = data(150_000, 300)
    plain, one = partial(frame.npr.lprobust, "y", "x", by="g"), frame.filter(g=0)

    def loop(**options):
        return [one.npr.lprobust("y", "x", **options) for _ in range(300)]

    cases = {
        "`band=True`": partial(plain, band=True),
        "`contrast`": partial(frame.npr.contrast, "y", "x", treatment="arm", by="g"),
        "`smooth(...).over(g)`": partial(frame.select, pl.col("y").npr.smooth("x").over("g")),
        "a loop of 300 calls, one for each group": loop,
        "that loop with `h` given": partial(loop, h=0.15),
    }
    base, *times = seconds(plain, *cases.values())
    rows = [
        [name, duration(time), f"{time / base:.1f}"]
        for name, time in zip(["`lprobust`", *cases], [base, *times], strict=True)
    ]
    return markdown(["300 groups of 500", "time", "over `lprobust`"], rows)


def effects():
    import patsy
    from doubleml import DoubleMLData, DoubleMLIRM
    from sklearn.linear_model import LinearRegression, LogisticRegression

    medium, large = study(1, 10**5), study(1, 10**6)
    table, options = medium.to_pandas(), {"treatment": "d", "covs": COVS}

    def doubleml():
        model = DoubleMLIRM(
            DoubleMLData(table, "y", "d", ["x", *COVS]), LinearRegression(), LogisticRegression()
        )
        basis = patsy.dmatrix("bs(x, df=5)", table, return_type="dataframe")
        grid = patsy.build_design_matrices(
            [basis.design_info], {"x": np.linspace(0.01, 0.99, 30)}, return_type="dataframe"
        )
        return model.fit().cate(basis).confint(grid[0], joint=True)

    ours, theirs = seconds(partial(medium.npr.cate, "y", "x", **options), doubleml, repeats=5)
    rows = [["`cate`, 1e5 rows", duration(ours), f"{theirs / ours:.1f} times as fast as DoubleML"]]
    level = pl.Series(np.random.default_rng(0).integers(0, 10**5, len(large))).cast(pl.String)
    large = large.with_columns(level=level, cluster=pl.int_range(pl.len()) % 200)
    cases = {
        "`cate`, 1e6 rows": partial(large.npr.cate, "y", "x", **options),
        "the same with 200 clusters": partial(
            large.npr.cate, "y", "x", cluster="cluster", **options
        ),
        "`lprobust`, 1e6 rows": partial(large.npr.lprobust, "y", "x", covs=COVS),
        "the same with a fixed effect of 100,000 levels": partial(
            large.npr.lprobust, "y", "x", covs=[*COVS, "level"]
        ),
        "`contrast` with that fixed effect": partial(
            large.npr.contrast, "y", "x", treatment="d", covs=[*COVS, "level"]
        ),
    }
    for name, job in cases.items():
        sort, (ours,) = one_sort(large), seconds(job)
        rows.append([name, duration(ours), f"{ours / sort:.1f} sorts"])
    return markdown(["call, with three covariates", "time", "ratio"], rows)


def interpolation():
    frame, rows = data(10**6), []
    for regressor, x in (("uniform", pl.col("x")), ("lognormal", pl.col("z").exp())):
        fitted = frame.with_columns(x=x).with_columns(fitted=pl.col("y").npr.smooth("x"))
        checked = pl.concat(
            [fitted.head(20_000), fitted.top_k(500, by="x"), fitted.bottom_k(500, by="x")]
        )
        exact = fitted.npr.lprobust("y", "x", eval=checked["x"])
        error = ((checked["fitted"] - exact["estimate"]).abs() / exact["std_error"]).max()
        rows.append([regressor, f"{error:.2%}"])
    return markdown(["x", "largest error, in standard errors"], rows)


def once():
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.

    def cold(**options):
        critical._critical.cache_clear()
        npr.snooping_cv(**options)

    settings = [
        {"ratio": ratio, "kernel": kernel, "p": p, "deriv": deriv}
        for ratio in (2, 10, 100)
        for kernel in ("tri", "epa", "uni")
        for p, deriv in ((0, 0), (1, 0), (2, 1), (3, 2))
    ]
    times = seconds(*(partial(cold, **options) for options in settings), repeats=3)
    ours, base = seconds(
        *(
            partial(subprocess.run, [sys.executable, "-c", f"import {names}"], check=True)
            for names in ("polars_npr", "polars, numpy")
        ),
        repeats=15,
    )
    rows = [
        [
            "`snooping_cv`, cold cache, 36 settings with ratios up to 100",
            f"median {duration(np.median(times))}, worst {duration(max(times))}",
        ],
        [
            "`import polars_npr` over `import polars, numpy`, in new processes",
            f"{ours / base:.2f} times ({duration(ours)})",
        ],
    ]
    return markdown(["what", "cost"], rows)


def series():
    calls = {
        "`lprobust`": lambda one, two, **vce: one.npr.lprobust("y", "x", **vce),
        "`band=True`": lambda one, two, **vce: one.npr.lprobust("y", "x", band=True, **vce),
        "`contrast`": lambda one, two, **vce: two.npr.contrast("y", "x", treatment="t", **vce),
        "`rdrobust`": lambda one, two, **vce: one.npr.rdrobust("y", "x", c=0.6, **vce),
        "`smooth`": lambda one, two, **vce: one.select(npr.smooth("y", "x", **vce)),
    }
    rows = [[label] for label in calls]
    for times in (10**4, 10**5, 10**6):
        x, noise = np.linspace(0, 1, times), persistent(np.random.default_rng(0), (2, times))
        arms = [pl.DataFrame({"x": x, "y": gentle(x) + noise[t], "t": t}) for t in (0, 1)]
        for row, call in zip(rows, calls.values(), strict=True):
            job = partial(call, arms[0], pl.concat(arms))
            hac, plain = seconds(partial(job, vce="hac"), job, repeats=3)
            row.append(f"{duration(hac)}, {hac / plain:.1f}")
    return markdown(["call", "1e4 times", "1e5 times", "1e6 times"], rows)


def study_steps():
    rng, time = np.random.default_rng(0), pl.col("time").npr
    large = study(1, 10**6).with_columns(
        time=rng.exponential(size=10**6),
        event=rng.random(10**6) < 0.6,
        g=pl.int_range(10**6) % 1000,
    )
    cate = partial(large.npr.cate, "y", "x", treatment="d", covs=COVS)
    cases = {
        "`cate`": cate,
        '`target="treated"`': partial(cate, target="treated"),
        "`balance`": partial(large.npr.balance, "d", x="x", covs=COVS),
        "`survival`": partial(large.select, time.survival("event", at=2)),
        "`restricted_mean`": partial(large.select, time.restricted_mean("event", at=2)),
        "the same over 1,000 groups": partial(
            large.select, time.restricted_mean("event", at=2).over("g")
        ),
    }
    unit, times = one_sort(large), seconds(*cases.values())
    rows = [[k, duration(t), f"{t / unit:.1f}"] for k, t in zip(cases, times, strict=True)]
    return markdown(["call", "time", "in sorts"], rows)


def quantiles():
    from statsmodels.regression.quantile_regression import QuantReg

    def theirs(x, y):
        for at in points:
            d = (x - at)[abs(x - at) < 0.2] / 0.2
            k = 1 - d**2
            QuantReg(k * y[abs(x - at) < 0.2], np.column_stack([k, k * d])).fit(0.5)

    points, rows = np.linspace(0.01, 0.99, 30), []
    for size in (10**4, 10**5, 10**6):
        frame = data(size)
        ours = partial(frame.npr.lpquantile, "y", "x", eval=points, h=0.2)
        default = partial(frame.npr.lpquantile, "y", "x", band=True)
        peer = partial(theirs, frame["x"].to_numpy(), frame["y"].to_numpy())
        given, selected, other = seconds(ours, default, peer, repeats=3 if size < 10**6 else 1)
        peak = f"{peak_bytes(ours) / 1e6:,.0f} MB"
        rows.append(
            [f"{size:,}", duration(given), f"{other / given:.1f}", peak, duration(selected)]
        )
    return markdown(["rows", "time", "times as fast", "memory", "default `h`, with a band"], rows)
