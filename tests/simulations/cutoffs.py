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
# Armstrong and Kolesár's Table S4, design 1: pointwise, naive and adjusted coverage.
TABLE_S4 = {
    (0.25, 0.5, "nn"): ("94.2 to 95.3", 91.2, 94.2),
    (0.5, 1, "nn"): ("94.9 to 95.9", 92.3, 95.3),
    (0.5, 2, "nn"): ("93.4 to 95.9", 88.2, 94.4),
    (0.25, 0.5, "hc0"): ("91.8 to 94.0", 88.5, 92.3),
    (0.5, 1, "hc0"): ("93.9 to 94.5", 90.5, 94.0),
    (0.5, 2, "hc0"): ("92.1 to 94.5", 85.6, 93.0),
}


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
    for (low, high, vce), printed in TABLE_S4.items():
        bandwidths = np.linspace(low, high, 100)
        sweep = data.npr.rdsnoop(
            "y", pl.col("x") / pl.col("ik"), by="sample", h=bandwidths, vce=vce
        )
        sweep = sweep.join(ik, on="sample")
        sweep = sweep.with_columns(truth=np.interp(sweep["h"] * sweep["ik"], grid, jumps))
        conf, band = (
            pl.col("truth").is_between(f"{kind}_low", f"{kind}_high") for kind in ("conf", "band")
        )
        pointwise = 100 * sweep.group_by("h").agg(share=conf.mean())["share"]
        covered = sweep.group_by("sample").agg(conf=conf.all(), band=band.all()).mean() * 100
        ours = (
            f"{pointwise.min():.1f} to {pointwise.max():.1f}",
            f"{covered['conf'][0]:.1f}",
            f"{covered['band'][0]:.1f}",
        )
        rows.append(
            [
                f"{low} to {high}",
                f"`{vce}`",
                *(cell for pair in zip(printed, ours, strict=True) for cell in pair),
            ]
        )
    headings = [
        f"{what}, {whose}"
        for what in ("pointwise", "naive", "adjusted")
        for whose in ("paper", "ours")
    ]
    return markdown(["h over IK's", "`vce`", *headings], rows)
