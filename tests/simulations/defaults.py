"""The default intervals, bands, tests and notes on everyday data."""

from dataclasses import replace

import numpy as np
import polars as pl
from everyday import (
    CURVES,
    DENSITIES,
    LOGNORMAL,
    NORMAL,
    UNIFORM,
    Curve,
    Density,
    bump,
    coin,
    covered,
    length,
    noise,
    panel,
    rejections,
    repeated,
    series,
    spike,
    with_coin_toss,
)
from manual import markdown
from scipy import stats

from .designs import percent

SAMPLES, BAND_SAMPLES = 1000, 400
MOST_ROWS = 10**7
PAPER = CURVES["the 2019 paper's, n = 500"]


def fits(design, samples, **options):
    """Many samples' fits, drawn in lots that fit in memory."""
    lot = min(samples, MOST_ROWS // design.rows)
    return [design.fit(design.draw(lot, 2026 + k), **options) for k in range(samples // lot)]


def pointwise(design, **options):
    """Coverage at each point, and the intervals' median length."""
    lots = fits(design, SAMPLES, eval=design.points, **options)
    coverage = np.concatenate([covered(design, fit, "conf") for fit in lots]).mean(axis=0)
    return coverage, length(pl.concat(lots))


def band(design, **options):
    lots = fits(design, BAND_SAMPLES, band=True, **options)
    return np.concatenate([covered(design, fit, "band") for fit in lots]).all(axis=1).mean()


def cells(design, **options):
    """Mean and worst coverage over the points, and that of the band; then the length."""
    coverage, median = pointwise(design, **options)
    shares = coverage.mean(), coverage.min(), band(design, **options)
    allowance = design.options.get("level", 95) - 2
    return [percent(share, under=allowance) for share in shares], median


def everyday_curves():
    rows = []
    for name, design in (CURVES | DENSITIES).items():
        (ours, our_length), (theirs, their_length) = cells(design), cells(design, compat=True)
        rows.append([name, *ours, *theirs[1:], f"{our_length / their_length:.2f}"])
    headings = ["mean", "worst point", "band", "`compat`: worst point", "`compat`: band"]
    return markdown(["design", *headings, "length over `compat`'s"], rows)


def other_options():
    wavy, sharp = Curve(500, UNIFORM, lambda x: np.sin(4 * x)), CURVES["a spike"]
    designs = {
        "`deriv=1`": PAPER.using(deriv=1),
        "`deriv=1`, on sin(4x)": wavy.using(deriv=1),
        "`deriv=1`, on the spike": sharp.using(deriv=1),
        "`p=3`": PAPER.using(p=3),
        "`p=3`, on the spike": sharp.using(p=3),
        "`tri`": PAPER.using(kernel="tri"),
        "`uni`": PAPER.using(kernel="uni"),
        "`uni`, on the spike": sharp.using(kernel="uni"),
        "`level=90`": PAPER.using(level=90),
        "`level=99`": PAPER.using(level=99),
        "n = 50": replace(PAPER, rows=50),
        "n = 100,000": replace(PAPER, rows=100_000),
        "lognormal density, `tri`": DENSITIES["lognormal density"].using(kernel="tri"),
        "lognormal density, `uni`": DENSITIES["lognormal density"].using(kernel="uni"),
        "normal density, n = 50": Density(50, ((1, NORMAL),)),
        "normal density, n = 100,000": Density(100_000, ((1, NORMAL),)),
    }
    rows = [[name, *cells(design)[0]] for name, design in designs.items()]
    return markdown(["option", "mean", "worst point", "band"], rows)


def hard_cases():
    claw = ((0.5, NORMAL), *((0.1, stats.norm(k / 2 - 1, 0.1)) for k in range(5)))
    designs = {
        "a kink": Curve(1000, UNIFORM, lambda x: 4 * abs(x - 0.5)),
        "log x, lognormal x": Curve(1000, LOGNORMAL, np.log),
        "a spike in a 0/1 outcome": Curve(
            2000, UNIFORM, lambda x: 0.2 + (spike(x) - x) * 0.4, coin
        ),
        "ten waves, n = 300": replace(CURVES["ten waves"], rows=300),
        "Laplace density": Density(500, ((1, stats.laplace()),)),
        "density with five claws": Density(1000, claw),
        "lognormal density, `gau`": DENSITIES["lognormal density"].using(kernel="gau"),
    }
    rows = [[name, *cells(design)[0]] for name, design in designs.items()]
    return markdown(["design", "mean", "worst point", "band"], rows)


def everyday_tests():
    def tossed(design, by_cluster=False):
        return with_coin_toss(design.draw(SAMPLES), by_cluster)

    trials = {
        "`thornton_hiv`: 0/1 outcome": with_coin_toss(
            repeated("thornton_hiv", SAMPLES, "got", "distance")
        ),
        "`headstart`: mortality on population": with_coin_toss(
            repeated("headstart", SAMPLES, "morths", "pop")
        ),
        "the 2019 paper's, n = 2,000": tossed(Curve(2000, UNIFORM, bump, noise(1))),
        "lognormal x": tossed(CURVES["lognormal x"]),
        "0/1 outcome, lognormal x": tossed(Curve(1000, LOGNORMAL, lambda x: 1 / (2 + x), coin)),
        "24 clusters, treated whole": tossed(Curve(720, NORMAL, np.tanh, clusters=24), True),
    }
    rows = []
    for name, frame in trials.items():
        options = {"treatment": "t", "by": "sample", "cluster": "k" if "k" in frame else None}
        shift = 1.0 if "k" in frame else 0.25
        moved = frame.with_columns(pl.col("y") + shift * pl.col("y").std() * pl.col("t"))
        if frame["y"].n_unique() == 2:
            gains = pl.col("t") & (np.random.default_rng(2).random(len(frame)) < 0.25)
            moved = frame.with_columns(pl.max_horizontal("y", gains))
        ours, theirs, power = (
            rejections(data.npr.contrast_test("y", "x", compat=compat, **options))
            for data, compat in ((frame, False), (frame, True), (moved, False))
        )
        shares = ours["zero"], ours["constant"], theirs["zero"], theirs["constant"], power["zero"]
        rows.append([name, *(percent(share, under=0) for share in shares)])
    sizes = ["`zero`", "`constant`", "`compat`: `zero`", "`compat`: `constant`"]
    return markdown(["design", *sizes, "power of `zero`"], rows)


def notes():
    def share(fit, phrase="more alike|No bandwidth passed|rounded to"):
        return fit["note"].str.contains(phrase).fill_null(False).mean()

    def covers_zero(fit):
        return ((fit["conf_low"] <= 0) & (fit["conf_high"] >= 0)).mean()

    faults = {
        "300 units, 4 rows each": panel(SAMPLES),
        "the same, half of the noise a row's own": panel(SAMPLES, own=1),
        "every row twice": panel(SAMPLES, 250, 2, own=0),
        "time series, correlation 0.9": series(SAMPLES),
        "time series, correlation 0.7": series(SAMPLES, correlation=0.7),
        "time series, correlation 0.5": series(SAMPLES, correlation=0.5),
        "time series, correlation 0": series(SAMPLES, correlation=0),
    }
    rows = []
    for name, frame in faults.items():
        row = [name]
        for call, options in ((frame.npr.lprobust, {"eval": 0}), (frame.npr.rdrobust, {})):
            plain = call("y", "x", by="sample", **options)
            clustered = call("y", "x", by="sample", cluster="k", interval="calibrated", **options)
            row += [
                percent(v, under=0) for v in (share(plain), *map(covers_zero, (plain, clustered)))
            ]
        rows.append(row)
    headings = [
        f"{call}: {what}"
        for call in ("curve", "cutoff")
        for what in ("noted", "covers", "clustered")
    ]
    dependent = markdown(["rows", *headings], rows)

    rows = []
    for size, step in ((500, 0.1), (500, 0.5), (20_000, 0.02), (20_000, 0.1), (20_000, 0.25)):
        design = Density(size, ((1, NORMAL),), step)
        (fit,) = fits(design, 200, eval=np.linspace(-1, 1, 5))
        steps, coverage = fit["h"].median() / step, covered(design, fit, "conf").mean()
        rows.append(
            [f"{size:,}", step, f"{steps:.1f}", *(percent(v, 0) for v in (share(fit), coverage))]
        )
    rounded = markdown(["rows of a normal density", "step", "h in steps", "noted", "covers"], rows)

    rates = {name: share(*fits(d, SAMPLES, neval=3)) for name, d in (CURVES | DENSITIES).items()}
    worst = max(rates, key=rates.get)
    return (
        f"{dependent}\n\n{rounded}\n\nOn the {len(rates)} everyday designs, which have none of "
        f"these faults, {np.mean(list(rates.values())):.2%} of rows get such a note. The most is "
        f"{rates[worst]:.1%}, for {worst}."
    )
