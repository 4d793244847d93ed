"""`vce="hac"` on simulated series, and on stretches of long real ones."""

from functools import cache, partial

import numpy as np
import polars as pl
from everyday import noted, stacked
from manual import markdown
from series import BREAKS, CONTRASTS, TRENDS, effect, gentle, persistent

from .designs import percent
from .real_data import FLIGHTS, population

SAMPLES = 1000
HAC = {"vce": "hac"}


def curves_table(studies):
    rows = []
    for name, study in studies.items():
        fit, default = (study.fit(SAMPLES, band=True, **one) for one in (HAC, {}))
        each, band = study.hits(fit), study.hits(fit, "band")
        shares = each.mean(), each.mean(axis=0).min(), band.all(axis=1).mean()
        rows.append([name, *map(percent, shares), percent(study.hits(default).mean())])
    return markdown(["design", "mean", "worst point", "band", "mean without `hac`"], rows)


def trends_in_time():
    return curves_table(TRENDS | CONTRASTS)


def breaks_in_time():
    rows = [
        [name, *(percent(study.hits(study.fit(SAMPLES, **one)).mean()) for one in (HAC, {}))]
        for name, study in BREAKS.items()
    ]
    return markdown(["design", "coverage", "without `hac`"], rows)


def power_in_time():
    day, rows = np.arange(500), []
    for rho, size in ((0, 0), (0, 1), (0.6, 0), (0.6, 2)):
        y = gentle(day / 499) + persistent(np.random.default_rng(2026), (2, SAMPLES, 500), rho)
        broken = stacked(SAMPLES, x=day, y=y[0] + 1.5 * size * (day >= 300))
        arms = pl.concat(
            stacked(SAMPLES, x=day, y=y[t] + t * size * effect(day / 499) / 2, t=t) for t in (0, 1)
        )
        rows.append([f"autocorrelation {rho}, {'an' if size else 'no'} effect"])
        for call in (
            partial(broken.npr.rdrobust, c=300),
            partial(arms.npr.contrast_test, treatment="t"),
        ):
            for options in (HAC, {}):
                tests = call("y", "x", by="sample", **options)
                tests = tests.filter(hypothesis="zero") if "hypothesis" in tests else tests
                rows[-1].append(percent((tests["p_value"] < 0.05).mean(), under=0))
    return markdown(["noise", "a break", "without `hac`", "two series", "without `hac`"], rows)


def seasonal(day, y, harmonics=4):
    """What a long record repeats each year, on a slow cubic."""
    phase = np.outer(2 * np.pi * day / 365.25, np.arange(1, harmonics + 1))
    basis = np.column_stack([np.vander(day / day.max(), 4), np.cos(phase), np.sin(phase)])
    return basis @ np.linalg.lstsq(basis, y)[0]


@cache
def record(name):
    """A long series, and its smooth part."""
    if name == "delays":
        flights = population(FLIGHTS).group_by("month", "day", "origin").agg(pl.mean("dep_delay"))
        y = flights.sort("origin", "month", "day")["dep_delay"].to_numpy()
        return y, np.tile(seasonal(np.arange(365), y.reshape(3, -1).mean(axis=0), 2), 3)
    source, column = name.split(":")
    days = population(source)
    if "date" in days:
        days = days.with_columns(pl.col("date").str.to_date()).upsample("date", every="1d")
    y = days[column].interpolate().to_numpy().astype(float)
    if source == "mosaicData/Births":
        # Births follow the economy, so their level is a moving average over one year.
        level = np.convolve(np.pad(y, 182, "mean", stat_length=365), np.ones(365) / 365, "valid")
        return y, level + seasonal(np.arange(len(y)), y - level)
    if source in ("datasets/treering", "evir/bmw"):
        return y, np.full(len(y), y.mean())
    return y, seasonal(np.arange(len(y)), y)


RECORDS = {
    "Clemson's temperature, a year": ("stevedata/clemson_temps:tmax", 365),
    "the same, four years": ("stevedata/clemson_temps:tmax", 1461),
    "Melbourne's temperature, two years": ("quantreg/MelTemp:value", 730),
    "US births, a year": ("mosaicData/Births:births", 365),
    "the same, three years": ("mosaicData/Births:births", 1096),
    "New York's flight delays, half a year": ("delays", 182),
    "BMW's returns, 500 days": ("evir/bmw:dat", 500),
    "tree rings, 500 years": ("datasets/treering:value", 500),
}


def real_row(source, size, samples=400):
    y, smooth = record(source)
    start = np.linspace(0, len(y) - size, samples).astype(int)
    if source == "delays":
        start = start[start % 365 <= 365 - size]
    frame = stacked(len(start), x=np.arange(size), y=y[start[:, None] + np.arange(size)])
    found = []
    for options in (HAC, {}):
        fit = frame.npr.lprobust("y", "x", by="sample", band=True, **options)
        truth = np.interp(start[fit["sample"]] + fit["eval"].to_numpy(), np.arange(len(y)), smooth)
        each, band = (
            ((fit[f"{kind}_low"].to_numpy() <= truth) & (truth <= fit[f"{kind}_high"].to_numpy()))
            for kind in ("conf", "band")
        )
        placebo = frame.npr.rdrobust("y", "x", c=0.6 * size, by="sample", **options)
        shares = each.mean(), band.reshape(len(start), -1).all(axis=1).mean()
        found += map(percent, (*shares, (placebo["p_value"] > 0.05).mean()))
        if options:
            found.append(f"{100 * noted(fit, 'random walk'):.0f}")
    return found


def real_series():
    headings = ["mean", "band", "no break", "noted as a walk"]
    headings += [f"without `hac`: {one}" for one in headings[:3]]
    return markdown(["series", *headings], [[k, *real_row(*v)] for k, v in RECORDS.items()])
