"""Simulated time series with a known trend, and how well `vce="hac"` covers it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from everyday import stacked
from scipy.signal import lfilter
from scipy.special import ndtr


def persistent(rng, shape, rho=0.6, draw=None):
    """An autoregression of variance 1 along the last axis."""
    shocks = (draw or rng.normal)(size=(*shape[:-1], shape[-1] + 200))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks)[..., 200:]


def gentle(u):
    return 2 * np.sin(5 * u) + u


@dataclass(frozen=True)
class Study:
    """`draw(rng, samples, day, u)` gives the columns, with u the days scaled to [0, 1]."""

    draw: Callable
    truth: Callable = gentle
    options: dict = field(default_factory=dict)
    days: int = 500
    rows: Callable = lambda rng, u: 1
    """How many each day has."""
    call: str = "lprobust"

    def frame(self, samples):
        rng, day = np.random.default_rng(2026), np.arange(self.days)
        day = day.repeat(self.rows(rng, day / (self.days - 1)))
        return stacked(samples, x=day, **self.draw(rng, samples, day, day / (self.days - 1)))

    def fit(self, samples, **options):
        own = {"c": int(0.6 * self.days)} if self.call == "rdrobust" else {}
        own |= {"treatment": "t"} if self.call == "contrast" else {}
        call = getattr(self.frame(samples).npr, self.call)
        return call("y", "x", by="sample", **(own | self.options | options))

    def hits(self, fit, kind="conf"):
        """Shaped (sample, point). A null is a miss."""
        truth = self.truth(fit["eval"].to_numpy() / (self.days - 1) if "eval" in fit else None)
        inside = (fit[f"{kind}_low"].to_numpy() <= truth) & (
            truth <= fit[f"{kind}_high"].to_numpy()
        )
        return inside.reshape(fit["sample"].n_unique(), -1)


def noise(rng, samples, day, rho=0.6, draw=None):
    return persistent(rng, (samples, day.max() + 1), rho, draw)[:, day]


def trend(rng, samples, day, u):
    return {"y": gentle(u) + noise(rng, samples, day)}


def weighted(spread):
    def draw(rng, samples, day, u):
        own = rng.normal(size=(samples, len(day)))
        w = rng.lognormal(0, spread, own.shape)
        return {"y": gentle(u) + 0.6 * noise(rng, samples, day) + 0.8 * own, "w": w}

    return draw


def share(u):
    return 0.35 + 0.25 * np.sin(5 * u)


def rare(u):
    return share(u) / 10


def events(chance):
    def draw(rng, samples, day, u):
        own = rng.normal(size=(samples, len(day)))
        return {"y": 1.0 * (ndtr(0.8 * noise(rng, samples, day, 0.7) + 0.6 * own) < chance(u))}

    return draw


def skewed(rng, samples, day, u):
    return {"y": gentle(u) + np.exp(noise(rng, samples, day)) - np.exp(0.5)}


def with_weather(rng, samples, day, u):
    """The covariate is persistent, and has the same mean in every sample."""
    z = noise(rng, samples, day, 0.9)
    z -= z.mean(axis=1, keepdims=True)
    return {"y": gentle(u) + 2 * z + noise(rng, samples, day), "z": z}


def with_weekdays(rng, samples, day, u):
    pattern = np.array([1, 1, 1, 1, 1, -2.5, -2.5])[day % 7]
    y = gentle(u) + pattern - pattern.mean() + noise(rng, samples, day)
    return {"y": y, "weekday": (day % 7).astype(str)}


def effect(u):
    return np.sin(3 * u)


def two_series(treated, base=trend, size=1.0):
    def draw(rng, samples, day, u):
        t, columns = treated(rng, day, u), base(rng, samples, day, u)
        own = np.where(t, noise(rng, samples, day, 0.5), noise(rng, samples, day, 0.5))
        return columns | {"y": columns["y"] + 0.5 * own + size * t * effect(u), "t": t}

    return draw


def in_turns(rng, day, u):
    return np.arange(len(day)) % 2 == 1


def two_shares(rng, samples, day, u):
    t = in_turns(rng, day, u)
    return events(lambda u: share(u) + 0.2 * t * effect(u))(rng, samples, day, u) | {"t": t}


def jump(_):
    return 1


def interrupted(base=trend, size=1.0):
    def draw(rng, samples, day, u):
        columns = base(rng, samples, day, u)
        return columns | {"y": columns["y"] + size * (day >= int(0.6 * (day.max() + 1)))}

    return draw


def uptake(shift):
    def draw(rng, samples, day, u):
        v = noise(rng, samples, day)
        t = shift * (u >= 0.6) + 0.3 * v
        return {"y": gentle(u) + t + 0.7 * v + 0.7 * noise(rng, samples, day), "t": t}

    return draw


def slope(u):
    return (10 * np.cos(5 * u) + 1) / 499


def few_a_day(rng, u):
    return rng.poisson(3, len(u))


def twice(rng, u):
    return 2


TRENDS = {
    "a trend": Study(trend),
    "its slope": Study(trend, slope, {"deriv": 1}),
    "`p=0, q=2`": Study(trend, options={"p": 0, "q": 2}),
    "`p=3`": Study(trend, options={"p": 3}),
    "`rho=0.6`": Study(trend, options={"rho": 0.6}),
    **{
        f"`{name}` kernel": Study(trend, options={"kernel": name}) for name in ("tri", "uni", "gau")
    },
    "40 times": Study(trend, days=40),
    "times that thin out tenfold": Study(
        trend, days=1500, rows=lambda r, u: r.random(len(u)) < 0.1**u
    ),
    "summers alone": Study(
        trend, options={"eval": "data"}, days=2920, rows=lambda r, u: 8 * u % 1 < 0.4
    ),
    "weights": Study(weighted(1), options={"weights": "w"}),
    "weights, some rows a day": Study(weighted(1), options={"weights": "w"}, rows=few_a_day),
    "very uneven weights": Study(weighted(2), options={"weights": "w"}),
    "a 0/1 outcome": Study(events(share), share),
    "a rare 0/1 outcome, some rows a day": Study(events(rare), rare, rows=few_a_day),
    "lognormal noise": Study(skewed),
    "a persistent covariate": Study(with_weather, options={"covs": "z"}),
    "the weekday as a covariate": Study(with_weekdays, options={"covs": "weekday"}),
}


def contrast(draw, truth=effect, rows=twice, **options):
    return Study(draw, truth, options, rows=rows, call="contrast")


CONTRASTS = {
    "two series on the same days": contrast(two_series(in_turns)),
    "on alternate days": contrast(two_series(in_turns), rows=lambda r, u: 1),
    "a fifth of the rows, at random": contrast(
        two_series(lambda r, day, u: r.random(len(u)) < 0.2), rows=few_a_day
    ),
    "one starts late, and has a gap": contrast(
        two_series(lambda r, day, u: in_turns(r, day, u) & (u > 0.3) & (abs(u - 0.6) > 0.04))
    ),
    "two series, weights": contrast(two_series(in_turns, weighted(1)), weights="w"),
    "two series, a covariate": contrast(two_series(in_turns, with_weather), covs="z"),
    "two shares": contrast(two_shares, lambda u: 0.2 * effect(u)),
}


def at_break(draw, truth=jump, rows=lambda r, u: 1, **options):
    return Study(draw, truth, options, rows=rows, call="rdrobust")


def stepped(chance, size):
    return events(lambda u: chance(u) + size * (u >= 0.6))


BREAKS = {
    "a break": at_break(interrupted()),
    "60 times": Study(interrupted(), jump, days=60, call="rdrobust"),
    "`p=2`": at_break(interrupted(), p=2),
    "`uni` kernel": at_break(interrupted(), kernel="uni"),
    "a kink": at_break(
        lambda r, n, day, u: {"y": trend(r, n, day, u)["y"] + (day - 300).clip(0) / 100},
        lambda _: 0.01,
        deriv=1,
    ),
    "weights": at_break(interrupted(weighted(1)), weights="w"),
    "a 0/1 outcome": at_break(stepped(share, 0.2), lambda _: 0.2),
    "a rare one": at_break(stepped(rare, 0.04), lambda _: 0.04, few_a_day),
    "the same, calibrated": at_break(
        stepped(rare, 0.04), lambda _: 0.04, few_a_day, interval="calibrated"
    ),
    "lognormal noise": at_break(interrupted(skewed)),
    "a persistent covariate": at_break(interrupted(with_weather), covs="z"),
    "the weekday as a covariate": at_break(interrupted(with_weekdays), covs="weekday"),
    "fuzzy": at_break(uptake(1.5), fuzzy="t"),
    "fuzzy, a weak first stage": at_break(uptake(0.2), fuzzy="t"),
    "that, calibrated": at_break(uptake(0.2), fuzzy="t", interval="calibrated"),
}
