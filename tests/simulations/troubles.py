"""The notes on troubled rows: do they come, does their advice help, and are sound rows spared?"""

import warnings

import numpy as np
import polars as pl
from everyday import stacked
from manual import markdown
from scipy.signal import lfilter

from .designs import percent

SAMPLES, C = 200, pl.col
BY = {"by": "sample"}


def _cases(rng):
    """For each: the note's words, the truth, and fits of troubled, repaired and sound rows."""

    def even(n):
        return rng.uniform(-1, 1, (SAMPLES, n))

    def normal(n):
        return rng.normal(size=(SAMPLES, n))

    def surface(rows, x=("x", "z"), at=(0, 0), **options):
        return rows.npr.lpsurface("y", list(x), eval=[at], **BY, **options)

    def boundary(rows, side=None, **options):
        side = C("x") >= 0 if side is None else side
        fit = rows.npr.rdboundary("y", ["x", "z"], treatment=side, eval=[(0, 0)], **BY, **options)
        return fit.filter(term="point")

    def density(rows, **options):
        return rows.npr.kdsurface(["x", "z"], eval=[(0, 0)], **BY, **options)

    sound = stacked(x=even(2400), z=even(2400), y=normal(2400))
    x, z, shock = (one.repeat(4, axis=1) for one in (even(600), even(600), normal(600)))
    panel = stacked(x=x, z=z, y=shock + normal(2400) / 2, k=np.arange(2400) // 4)
    for name, fit, truth in (
        ("surface", surface, 0),
        ("boundary", boundary, 0),
        ("joint density", density, 0.25),
    ):
        fits = fit(panel), fit(panel, cluster="k"), fit(sound)
        yield f"{name}, 4 rows at each place", "more alike|not look rounded", truth, fits

    day = np.arange(2400)
    series = stacked(
        SAMPLES,
        x=day / 1200 - 1,
        z=even(2400),
        y=lfilter([1], [1, -0.8], normal(2400)),
        k=day // 40,
    )
    fits = surface(series), surface(series, cluster="k"), surface(sound)
    yield "surface, one axis a time", "more alike", 0, fits

    x = np.exp(1.5 * normal(2400))
    tail = stacked(x=x, z=even(2400), y=np.log(x) + normal(2400) / 2)
    logs = surface(tail, (C("x").log(), C("z")), (np.log(0.1), 0))
    yield (
        "surface, a long tail",
        "long tail",
        np.log(0.1),
        (surface(tail, at=(0.1, 0)), logs, surface(sound)),
    )

    took = (C("x") >= 0) & (C("y") > 0)
    yield (
        "boundary, take-up as the side",
        "no side of",
        0,
        (boundary(sound, took), *[boundary(sound)] * 2),
    )

    day = np.arange(730)
    heat = 10 * np.sin(2 * np.pi * day / 365) + 2 * lfilter([1], [1, -0.7], normal(730))
    days = stacked(x=heat, y=lfilter([1], [1, -0.8], normal(730)), day=day, k=day // 20)
    calls = (("x", {"vce": "hac"}), ("x", {"cluster": "k"}), ("day", {"vce": "hac"}))
    fits = [days.npr.lprobust("y", x, eval=9, **BY, **options) for x, options in calls]
    yield "`hac`, x not the time", "for the time, but", 0, fits

    x = even(2000)
    death, y = rng.exponential(np.exp(1.5 - x)), C("t").npr.survival("died", at=3)
    uneven, alike = (
        stacked(x=x, t=np.minimum(death, end), died=death < end)
        for end in (rng.exponential(np.exp(1.5 - 1.5 * x)), rng.exponential(5, x.shape))
    )
    calls = ((uneven, []), (uneven, [C("x") // 0.25]), (alike, []))
    fits = [rows.npr.lprobust(y.over("sample", *more), "x", eval=0.7, **BY) for rows, more in calls]
    yield "survival, follow-up shortens along x", "Follow-up in", np.exp(-3 / np.exp(0.8)), fits


def troubled_rows():
    rows = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Under 20 rows|.* could not be estimated")
        for name, words, truth, (troubled, repaired, sound) in _cases(np.random.default_rng(2026)):
            noted = [
                one["note"].fill_null("").str.contains(words).mean() for one in (troubled, sound)
            ]
            covers = [
                one.select(pl.lit(truth).is_between("conf_low", "conf_high").mean()).item()
                for one in (troubled, repaired)
            ]
            rows.append(
                [name, *(percent(v, under=0) for v in (covers[0], noted[0], covers[1], noted[1]))]
            )
    return markdown(
        ["rows", "covers", "noted", "covers after the advice", "sound rows noted"], rows
    )
