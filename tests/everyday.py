"""Data as people have it, drawn many times over as the groups of one frame."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from scipy import signal, stats
from scipy.special import expit

import polars_npr as npr

NORMAL, UNIFORM, LOGNORMAL = stats.norm(), stats.uniform(), stats.lognorm(1)
LEVELS = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.98])


def bump(x, deriv=0):
    """The regression function of the 2019 paper, or its slope."""
    peak = 2 * np.exp(-16 * (x - 0.5) ** 2)
    return 2 * np.cos(2 * x - 1) - 32 * (x - 0.5) * peak if deriv else np.sin(2 * x - 1) + peak


def noise(sd):
    return lambda rng, x, mean: mean + (sd(x) if callable(sd) else sd) * rng.normal(size=x.shape)


MODERATE_NOISE = noise(0.5)


def coin(rng, x, mean):
    return (rng.random(x.shape) < mean).astype(float)


def poisson(rng, x, mean):
    return rng.poisson(mean).astype(float)


def wages(rng, x, mean):
    return mean * rng.lognormal(-0.245, 0.7, x.shape)


def heavy_tails(rng, x, mean):
    return mean + rng.standard_t(3, x.shape) / 2


def stacked(count=None, **columns):
    """Arrays shaped (sample, row) as one frame. Give the samples' `count` if x does not show it."""
    samples = np.arange(count or len(columns["x"]))[:, None]
    arrays = np.broadcast_arrays(samples, *columns.values())
    return pl.DataFrame({k: v.ravel() for k, v in zip(["sample", *columns], arrays, strict=True)})


@dataclass(frozen=True)
class Curve:
    rows: int
    law: object
    mean: Callable
    outcome: Callable = MODERATE_NOISE
    clusters: int = 0
    """They differ in size, share half the variance of x, and add a shock to y."""
    step: float = 0
    is_weighted: bool = False
    options: dict = field(default_factory=dict)

    def draw(self, samples, seed=2026):
        rng, shape = np.random.default_rng(seed), (samples, self.rows)
        z, shock, more = rng.normal(size=shape), 0, {}
        if self.clusters:
            label = more["k"] = (self.clusters * np.linspace(0, 1, self.rows, False) ** 1.5) // 1
            shared = rng.normal(size=(2, samples, self.clusters))[..., label.astype(int)]
            z, shock = (z + shared[0]) / 2**0.5, 0.3 * shared[1]
        if self.is_weighted:
            more["w"] = rng.gamma(2, size=shape)
        x = self.law.ppf(NORMAL.cdf(z))
        x = self.step * np.round(x / self.step) if self.step else x
        return stacked(x=x, y=self.outcome(rng, x, self.mean(x)) + shock, **more)

    @property
    def points(self):
        return self.law.ppf(LEVELS)

    def truth(self, x):
        if self.options.get("deriv"):
            return (self.mean(x + 1e-6) - self.mean(x - 1e-6)) / 2e-6
        return self.mean(x)

    def fit(self, frame, call=npr.lprobust, **options):
        roles = {
            "cluster": "k" if self.clusters else None,
            "weights": "w" * self.is_weighted or None,
        }
        return call(frame, "y", "x", by="sample", **roles, **self.options, **options)

    def using(self, **options):
        return replace(self, options=options)


@dataclass(frozen=True)
class Density:
    rows: int
    parts: tuple
    """A mixture, as (share, law) pairs."""
    step: float = 0
    options: dict = field(default_factory=dict)

    def draw(self, samples, seed=2026):
        rng, shape = np.random.default_rng(seed), (samples, self.rows)
        shares, laws = zip(*self.parts, strict=True)
        x = np.choose(rng.choice(len(laws), shape, p=shares), [k.rvs(shape, rng) for k in laws])
        return stacked(x=self.step * np.round(x / self.step) if self.step else x)

    @property
    def points(self):
        return np.quantile(replace(self, rows=200_000, step=0).draw(1)["x"], LEVELS[1:-1])

    def truth(self, x):
        return sum(share * law.pdf(x) for share, law in self.parts)

    def fit(self, frame, **options):
        return npr.kdrobust(frame, "x", by="sample", **self.options, **options)

    def using(self, **options):
        return replace(self, options=options)


def covered(design, fit, kind):
    """Shaped (sample, point). A null interval misses."""
    truth = design.truth(fit["eval"].to_numpy())
    inside = (fit[f"{kind}_low"].to_numpy() <= truth) & (truth <= fit[f"{kind}_high"].to_numpy())
    return inside.reshape(fit["sample"].n_unique(), -1)


def length(fit):
    return (fit["conf_high"] - fit["conf_low"]).median()


def with_coin_toss(frame, by_cluster=False):
    """A treatment `t` that does nothing."""
    tossed = np.random.default_rng(1).random(len(frame)) < 0.5
    return frame.with_columns(t=pl.col("k") % 2 == 0 if by_cluster else tossed)


def repeated(name, samples, y, x):
    """A real data set, once for each sample."""
    rows = npr.datasets.load(name).select(y=y, x=x).drop_nulls()
    return pl.DataFrame({"sample": range(samples)}).join(rows, how="cross")


def rejections(tests):
    """The share of p-values under 0.05, by hypothesis."""
    return dict(tests.group_by("hypothesis").agg((pl.col("p_value") < 0.05).mean()).rows())


def panel(samples, units=300, repeats=4, own=0.3):
    """Each unit keeps its x and a shock of variance 1, and each row adds its `own` noise."""
    rng = np.random.default_rng(2026)
    x, shock = rng.uniform(-1, 1, (samples, units)), rng.normal(size=(samples, units))
    x, shock = x.repeat(repeats, axis=1), shock.repeat(repeats, axis=1)
    y = np.sin(x) + shock + own * rng.normal(size=x.shape)
    return stacked(x=x, y=y, k=np.arange(units).repeat(repeats))


def series(samples, rows=1000, correlation=0.9):
    """Noise that is autoregressive in x."""
    shocks = np.random.default_rng(2026).normal(size=(samples, rows + 200))
    errors = signal.lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], shocks)[:, 200:]
    x = np.tile(np.linspace(-1, 1, rows), (samples, 1))
    return stacked(x=x, y=np.sin(x) + errors, k=np.arange(rows) // 50)


def spike(x):
    return x + 1.5 * np.exp(-200 * (x - 0.3) ** 2)


CURVES = {
    "the 2019 paper's, n = 500": Curve(500, UNIFORM, bump, noise(1)),
    "normal x, n = 1,000": Curve(1000, NORMAL, np.tanh),
    "normal x, n = 150": Curve(150, NORMAL, np.tanh),
    "lognormal x": Curve(800, LOGNORMAL, np.log1p),
    "x rounded to 25 values": Curve(600, NORMAL, np.cos, step=0.25),
    "noise that grows tenfold": Curve(500, UNIFORM, bump, noise(lambda x: 0.15 + 1.35 * x)),
    "t(3) noise": Curve(500, UNIFORM, bump, heavy_tails),
    "survey weights": Curve(600, NORMAL, np.tanh, is_weighted=True),
    "0/1 outcome, normal x": Curve(1000, NORMAL, lambda x: expit(1.2 * x + 0.5), coin),
    "0/1 outcome, 2% to 8%": Curve(1500, UNIFORM, lambda x: 0.02 + 0.06 * x, coin),
    "counts": Curve(800, NORMAL, lambda x: np.exp(x / 2), poisson),
    "lognormal outcome": Curve(1000, UNIFORM, lambda x: 1 + x - x**2 / 2, wages),
    "12 clusters": Curve(600, UNIFORM, np.sin, clusters=12),
    "40 clusters, normal x": Curve(800, NORMAL, np.tanh, clusters=40),
    "a spike": Curve(1000, UNIFORM, spike, noise(0.4)),
    "a spike, 40 clusters": Curve(1200, UNIFORM, spike, noise(0.3), clusters=40),
    "ten waves": Curve(1000, UNIFORM, lambda x: np.cos(20 * np.pi * x)),
    "a steep rise": Curve(800, UNIFORM, lambda x: expit(30 * (x - 0.65)), noise(0.2)),
}
DENSITIES = {
    "normal density": Density(500, ((1, NORMAL),)),
    "lognormal density": Density(500, ((1, LOGNORMAL),)),
    "gamma density, n = 2,000": Density(2000, ((1, stats.gamma(2)),)),
    "t(2) density": Density(500, ((1, stats.t(2)),)),
    "density with a narrow peak": Density(800, ((0.7, NORMAL), (0.3, stats.norm(0.5, 0.12)))),
    "density with a deep valley": Density(
        500, ((0.5, stats.norm(-2, 0.6)), (0.5, stats.norm(2, 0.6)))
    ),
}


def cluster_trial(samples, clusters, treated, rows=20, traits=0):
    """Whole clusters are treated, with an effect of 1. Each has `traits` that do nothing."""
    rng, label = np.random.default_rng(2026), np.arange(clusters).repeat(rows)
    shock, *own = rng.normal(size=(1 + traits, samples, clusters))[..., label]
    x, noise = rng.random(shock.shape), rng.normal(size=shock.shape)
    t, columns = label < treated, {f"v{k}": values for k, values in enumerate(own)}
    return stacked(x=x, y=t + 0.7 * shock + noise, t=t, k=label, **columns)


def covers(fit, truth, prefix="conf"):
    is_inside = (fit[f"{prefix}_low"] <= truth) & (truth <= fit[f"{prefix}_high"])
    return is_inside.fill_null(False).mean()


def noted(fit, phrase):
    """The share of rows whose note matches."""
    return fit["note"].str.contains(phrase).fill_null(False).mean()


def at_cutoff(kind, rows):
    """Draws samples about a cutoff of 0, and gives them with the jump and the call's options."""

    def draw(samples):
        rng, shape = np.random.default_rng(2026), (samples, rows)
        x, (e, v), label = (
            rng.uniform(-1, 1, shape),
            rng.normal(size=(2, *shape)),
            np.arange(rows) // 15,
        )
        if kind == "clusters":
            shock = rng.normal(size=shape)[:, label]
            return stacked(x=x[:, label] + v / 100, y=shock + e, k=label), 0, {"cluster": "k"}
        if kind == "rare":
            return stacked(x=x, y=coin(rng, x, 0.01 + 0.05 * (x >= 0))), 0.05, {}
        if kind == "covariates":
            covs = {f"z{j}": rng.normal(size=shape) for j in range(8)}
            return stacked(x=x, y=e, **covs), 0, {"covs": list(covs)}
        if kind in ("weak", "strong"):
            t = (0.1 if kind == "weak" else 1.5) * (x >= 0) + v
            return stacked(x=x, y=0.95 * v + 0.3 * e, t=t), 0, {"fuzzy": "t"}
        return stacked(x=x, y=np.sin(x) + e), 0, {}

    return draw


CUTOFFS = {
    "2,000 rows": at_cutoff("plain", 2000),
    "60 rows": at_cutoff("plain", 60),
    "40 clusters, each near one x": at_cutoff("clusters", 600),
    "a 0/1 outcome, from 1% to 6%": at_cutoff("rare", 1000),
    "8 covariates for 200 rows": at_cutoff("covariates", 200),
    "a strong first stage": at_cutoff("strong", 2000),
    "a weak first stage": at_cutoff("weak", 600),
}
