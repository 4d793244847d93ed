"""The discontinuity selectors, and the snooping band."""

import numpy as np
import polars as pl
from manual import markdown
from numpy.polynomial import Polynomial
from scipy import stats

from .designs import draw, percent

LEFT = Polynomial([0.48, 1.27, 7.18, 20.21, 21.54, 7.33])
RIGHT = Polynomial([0.52, 0.84, -3.00, 7.99, -9.01, 3.56])
JUMP = 0.04


def lee_design(right=RIGHT, **size):
    def curve(x):
        return np.where(x < 0, LEFT(x), right(x))

    return draw(lambda rng, n: 2 * rng.beta(2, 4, n) - 1, curve, 0.1295, **size)


def rd_selectors():
    rows = []
    for curvatures, right in (("opposite sign", RIGHT), ("equal sign", 2 * RIGHT(0) - RIGHT)):
        for n in (500, 2000):
            data = lee_design(right, rows=n)
            for selector in ("mserd", "ik", "mmse", "ind"):
                fit = data.npr.rdrobust("y", "x", by="sample", bwselect=selector)
                covered = ((fit["conf_low"] <= JUMP) & (fit["conf_high"] >= JUMP)).sum() / len(fit)
                error, length = (
                    (fit["estimate"] - JUMP).pow(2).mean() ** 0.5,
                    fit["conf_high"] - fit["conf_low"],
                )
                bandwidths = f"{fit['h_left'].median():.3f} / {fit['h_right'].median():.3f}"
                rows.append(
                    [
                        curvatures,
                        n,
                        f"`{selector}`",
                        bandwidths,
                        f"{error:.4f}",
                        percent(covered),
                        f"{length.median():.3f}",
                    ]
                )
    return markdown(
        [
            "curvatures",
            "n",
            "selector",
            "median h, left / right",
            "RMSE",
            "coverage",
            "median length",
        ],
        rows,
    )


def population_jump(h):
    """What a local linear, triangular fit with bandwidth h estimates in Lee's design."""
    intercepts = []
    for sign, curve in ((1, RIGHT), (-1, LEFT)):
        x = sign * min(h, 1) * (np.arange(2000) + 0.5) / 2000
        weight = (1 - abs(x) / h) * stats.beta.pdf((x + 1) / 2, 2, 4)
        intercepts.append(np.polyfit(x, curve(x), 1, w=np.sqrt(weight))[-1])
    return intercepts[0] - intercepts[1]


def snooping():
    data = lee_design(samples=10_000)
    ik = data.npr.rdbwselect("y", "x", by="sample", bwselect="ik").select("sample", ik="h_left")
    # In units of its own IK bandwidth, every sample has the same list of bandwidths.
    data, grid, rows = data.join(ik, on="sample"), np.geomspace(0.01, 4, 400), []
    jumps = [population_jump(h) for h in grid]
    for low, high, printed in (
        (0.25, 0.5, (91.2, 94.2)),
        (0.5, 1, (92.3, 95.3)),
        (0.5, 2, (88.2, 94.4)),
    ):
        sweep = data.npr.rdsnoop(
            "y", pl.col("x") / pl.col("ik"), by="sample", h=np.linspace(low, high, 100)
        )
        sweep = sweep.join(ik, on="sample")
        sweep = sweep.with_columns(truth=np.interp(sweep["h"] * sweep["ik"], grid, jumps))
        covered = sweep.group_by("sample").agg(
            pl.col("truth").is_between(f"{kind}_low", f"{kind}_high").all().alias(kind)
            for kind in ("conf", "band")
        )
        rows.append(
            [
                f"{low} to {high}",
                printed[0],
                percent(covered["conf"].mean(), False),
                printed[1],
                percent(covered["band"].mean()),
            ]
        )
    return markdown(
        [
            "h over the IK bandwidth",
            "naive, paper",
            "naive, ours",
            "adjusted, paper",
            "adjusted, ours",
        ],
        rows,
    )
