"""The rest of a discontinuity study: densities at an edge, honest intervals, and subgroups."""

import numpy as np
import polars as pl
from everyday import CUTOFFS, covers, length, noted, stacked
from manual import markdown
from numpy.polynomial import Polynomial
from scipy import stats

from .cutoffs import LEFT, RIGHT
from .designs import percent

LAWS = {
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "lognormal": stats.lognorm(1),
    "t3": stats.t(3),
}
LUDWIG_MILLER = (
    Polynomial([3.71, 2.30, 3.28, 1.45, 0.23, 0.03]),
    Polynomial([0.26, 18.49, -54.81, 74.30, -45.02, 9.83]),
)


def frame_of(**columns):
    """From arrays with a row for each sample."""
    samples, rows = next(iter(columns.values())).shape
    return pl.DataFrame(
        {"sample": np.arange(samples).repeat(rows)} | {k: v.ravel() for k, v in columns.items()}
    )


def is_inside(truth, kind="conf"):
    return (pl.col(f"{kind}_low") <= truth) & (pl.col(f"{kind}_high") >= truth)


def rejected(tests):
    return percent((tests["p_value"] < 0.05).mean()).strip("*")


def lpdensity_coverage():
    rng, normal = np.random.default_rng(0), LAWS["normal"]
    cases = {name: (law, law.rvs((2000, 1000), random_state=rng)) for name, law in LAWS.items()}
    far = cases["normal"][1].copy()
    far[:, 0] = 1000
    cases |= {
        "normal, one row at 1,000": (normal, far),
        "normal, rounded to 0.25": (normal, (4 * cases["normal"][1]).round() / 4),
    }
    rows = []
    for name, (law, x) in cases.items():
        at, cells = law.ppf(np.arange(1, 20) / 20), []
        for compat in (False, True):
            fit = frame_of(x=x).npr.lpdensity("x", eval=at, by="sample", compat=compat)
            shares = (
                fit.select(is_inside(np.tile(law.pdf(at), len(x))))
                .to_numpy()
                .reshape(-1, 19)
                .mean(axis=0)
            )
            cells.append(f"{percent(shares.mean())} / {percent(shares.min())}")
        rows.append([name, *cells])
    return markdown(["x", "default", "`compat=True`"], rows)


def rddensity_size():
    rng, rows = np.random.default_rng(0), []
    for name, law in (LAWS | {"normal, rounded to 0.25": LAWS["normal"]}).items():
        cells = []
        for n in (1000, 10_000):
            x = law.rvs((2000, n), random_state=rng)
            data = frame_of(x=(4 * x).round() / 4 if "rounded" in name else x)
            cells += [
                rejected(data.npr.rddensity("x", c=0.5, by="sample", compat=compat))
                for compat in (False, True)
            ]
        rows.append([name, *cells])
    windows = frame_of(x=rng.normal(size=(2000, 1000))).npr.rdbinomial("x", c=0.5, by="sample")
    first, last = (rejected(windows.unique("sample", keep=end)) for end in ("first", "last"))
    table = markdown(["x", "n = 1,000", "`compat=True`", "n = 10,000", "`compat=True`"], rows)
    return (
        f"{table}\n\nOn normal x with n = 1,000, `rdbinomial` rejects {first}% in its first "
        f"window and {last}% in its last."
    )


def rdhonest_coverage():
    rng, rows, grid = np.random.default_rng(0), [], np.linspace(0, 1, 1001)
    for is_discrete in (False, True):
        for name, (left, right) in {"Lee": (LEFT, RIGHT), "Ludwig-Miller": LUDWIG_MILLER}.items():
            x = 2 * rng.beta(2, 4, (2000, 500)) - 1
            x = np.floor(10 * x) / 10 + 0.05 if is_discrete else x
            data = frame_of(
                x=x, y=np.where(x < 0, left(x), right(x)) + rng.normal(0, 0.1295, x.shape)
            )
            bound = max(abs(left.deriv(2)(-grid)).max(), abs(right.deriv(2)(grid)).max())
            fits = [data.npr.rdhonest("y", "x", by="sample", M=m) for m in (None, bound)]
            cells = [
                f"{percent(fit.select(is_inside(right(0) - left(0)).mean()).item())} "
                f"({(fit['conf_high'] - fit['conf_low']).mean():.2f})"
                for fit in (*fits, data.npr.rdrobust("y", "x", by="sample"))
            ]
            rows.append([name + ", 10 values a side" * is_discrete, *cells])
    return markdown(["design", "`rdhonest`", "with the true M", "`rdrobust`"], rows)


def rdhte_size():
    rng, shape, rows = np.random.default_rng(0), (1000, 2000), []
    x, noise, level = rng.uniform(-1, 1, shape), rng.normal(size=shape), rng.integers(0, 4, shape)
    cases = {
        "normal noise": (x, x + (x >= 0) + noise),
        "lognormal noise": (x, x + (x >= 0) + np.exp(noise)),
        "0/1 outcome": (x, noise < np.where(x >= 0, 0, -0.8)),
        "x in steps of 0.05": (np.floor(20 * x) / 20, np.floor(20 * x) / 20 + (x >= 0) + noise),
    }
    for name, (score, y) in cases.items():
        data = frame_of(x=score, y=y, level=level.astype(str), z=rng.normal(size=shape))
        tests = (data.npr.rdhte_test("y", "x", modifier=m, by="sample") for m in ("level", "z"))
        rows.append([name, *(rejected(one.filter(hypothesis="constant")) for one in tests)])
    return markdown(["design", "four categories", "a slope"], rows)


def clustered_snooping():
    rng, shape, rows, widths = np.random.default_rng(0), (2000, 2000), [], np.geomspace(0.25, 1, 30)
    for clusters in (30, 100, 500):
        cluster = np.broadcast_to(np.arange(shape[1]) % clusters, shape)
        shared = rng.normal(size=(2, shape[0], clusters))[..., cluster[0]]
        for name, share in {"spread over x": 0, "close in x": 0.95, "at one x": 1}.items():
            x = (
                2
                * stats.norm.cdf(
                    share**0.5 * shared[0] + (1 - share) ** 0.5 * rng.normal(size=shape)
                )
                - 1
            )
            data = frame_of(x=x, y=x + 0.5 * shared[1] + rng.normal(size=shape), cluster=cluster)
            cells = []
            for vce in ("cr1", "cr3"):
                options = {"h": widths, "cluster": "cluster", "vce": vce, "by": "sample"}
                for sweep in (
                    data.npr.rdsnoop("y", "x", **options),
                    data.npr.lpsnoop("y", "x", eval=0, **options),
                ):
                    band = (
                        sweep.group_by("sample").agg(is_inside(0, "band").all())["band_low"].mean()
                    )
                    cells.append(
                        f"{percent(sweep.select(is_inside(0).mean()).item())} / {percent(band)}"
                    )
            rows.append([clusters, name, *cells])
    return markdown(
        [
            "clusters",
            "a cluster's rows",
            "`rdsnoop`",
            "`lpsnoop`",
            "`rdsnoop`, `cr3`",
            "`lpsnoop`, `cr3`",
        ],
        rows,
    )


def calibrated_jumps():
    rows = []
    for name, draw in CUTOFFS.items():
        frame, truth, options = draw(2000)
        normal, calibrated = (
            frame.npr.rdrobust("y", "x", by="sample", interval=interval, **options).drop_nulls(
                "estimate"
            )
            for interval in ("normal", "calibrated")
        )
        unbounded = calibrated["conf_high"].is_infinite().mean()
        ratio = (
            f"{unbounded:.0%} unbounded"
            if unbounded > 0.5
            else f"{length(calibrated) / length(normal):.2f}"
        )
        advised = percent(noted(normal, 'interval="calibrated"'), under=0)
        rows.append(
            [
                name,
                percent(covers(normal, truth)),
                advised,
                percent(covers(calibrated, truth)),
                ratio,
            ]
        )
    return markdown(["design", "`normal`", "noted", "`calibrated`", "length over `normal`'s"], rows)


def coarse_scores():
    rows = []
    for sd, size in ((10, 20_000), (4, 2000), (4, 20_000), (2, 20_000)):
        frame = stacked(x=np.random.default_rng(2026).normal(-sd, sd, (500, size)).round())
        plain, advised = (frame.npr.rddensity("x", by="sample", q=q) for q in (None, 5))
        shares = (
            (plain["p_value"] < 0.05).mean(),
            noted(plain, "coarse"),
            (advised["p_value"] < 0.05).mean(),
        )
        rows.append([sd, f"{size:,}", *(percent(share, under=0) for share in shares)])
    return markdown(["deviation, in steps", "rows", "rejects", "noted", "rejects with `q=5`"], rows)
