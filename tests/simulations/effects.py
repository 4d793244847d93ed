"""Coverage of `cate` and of curves with covariates, and the size of `cate_test`."""

import numpy as np
import polars as pl
from everyday import bump, cluster_trial, covers, rejections, repeated, stacked, with_coin_toss
from manual import markdown
from scipy.special import expit
from studies import COVS, effect, score, study, with_covariates

import polars_npr as npr

from .designs import percent

SAMPLES, TEST_SAMPLES = 400, 1000
POINTS = {"by": "sample", "eval": np.linspace(0, 1, 21), "details": True}


def cell(fit, truth):
    point, band, length = score(fit, truth)
    return f"{percent(point)} / {percent(band)} / {length:.3f}"


def covers_the_average(fit):
    return percent(covers(fit, 1, "ate_conf"))


def cate_coverage():
    extra = [f"e{k}" for k in range(40)]
    designs = {
        "a trial, `propensity=0.5`": ({"selection": 0}, {"propensity": 0.5}),
        "confounded": ({}, {}),
        "only the propensity model right": ({"bent": "outcome"}, {}),
        "only the outcome model right": ({"bent": "propensity"}, {}),
        "weak overlap": ({"selection": 2.5}, {}),
        "clusters of 20": ({"cluster": 20}, {"cluster": "k"}),
        "40 more covariates": ({"extra": 40}, {"covs": COVS + extra}),
    }
    rows = []
    for name, (design, options) in designs.items():
        frames = [study(SAMPLES, n, **design) for n in (1000, 4000)]
        options = {"treatment": "d", "covs": COVS, **POINTS, **options}
        fits = [frame.npr.cate("y", "x", **options) for frame in frames]
        rows.append(
            [name, *(cell(f, effect) for f in fits), " / ".join(map(covers_the_average, fits))]
        )
        if len(rows) in (1, 3):
            plain = [frame.npr.contrast("y", "x", treatment="d", **POINTS) for frame in frames]
            rows.append(
                ["the same by `contrast`, no `covs`", *(cell(f, effect) for f in plain), ""]
            )
    return markdown(["design", "n = 1,000", "n = 4,000", "`ate` covers"], rows)


def cate_learner():
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    trees = {"max_iter": 60, "max_depth": 3, "learning_rate": 0.15, "random_state": 0}
    boosted = {
        "propensity": HistGradientBoostingClassifier(**trees | {"learning_rate": 0.08}),
        "outcome_model": HistGradientBoostingRegressor(**trees),
    }
    frame, rows = study(200, 4000, bent="both"), []
    for name, models in (("built in", {}), ("gradient boosting", boosted)):
        fit = frame.npr.cate("y", "x", treatment="d", covs=COVS, **POINTS, **models)
        rows.append([name, cell(fit, effect), covers_the_average(fit)])
    return markdown(["models", "n = 4,000", "`ate` covers"], rows)


def cate_tests():
    nothing = study(TEST_SAMPLES, 1000, tau=lambda x: 0 * x)
    alike = study(TEST_SAMPLES, 2000).with_columns(half=pl.int_range(pl.len()) % 2)
    hiv = npr.datasets.load("thornton_hiv").drop_nulls(["got", "distance", "age", "village"])
    hiv = pl.DataFrame({"sample": range(TEST_SAMPLES)}).join(
        hiv.rename({"got": "y", "distance": "x"}), how="cross"
    )
    smoking = repeated("smoking", TEST_SAMPLES, "weight_gain", "age")
    confounded = {"treatment": "d", "covs": COVS}
    designs = {
        "confounded, no effect, n = 1,000": (nothing, confounded),
        "two like subgroups of 1,000": (alike, {**confounded, "across": "half"}),
        "`thornton_hiv`, treatment tossed": (
            with_coin_toss(hiv),
            {"treatment": "t", "covs": "age"},
        ),
        "`smoking`, treatment tossed": (with_coin_toss(smoking), {"treatment": "t"}),
    }
    rows = []
    for name, (frame, options) in designs.items():
        shares = rejections(frame.npr.cate_test("y", "x", by="sample", **options))
        names = ("equal", "parallel") if "across" in options else ("zero", "constant")
        rows.append([name, *(f"`{name}`: {percent(shares[name], under=0)}" for name in names)])
    return markdown(["design", "rejects", "rejects"], rows)


def adjusted_curves():
    designs = {
        "a strong covariate": "strong",
        "a covariate close to x": "near x",
        "a fixed effect with n / 5 levels": 5,
        "a fixed effect with n / 2 levels": 2,
        "a fixed effect of clusters of 5": "clusters",
    }
    rows = []
    for name, kind in designs.items():
        drawn = (with_covariates(SAMPLES, n, kind) for n in (1000, 4000))
        fits = (
            frame.npr.lprobust("y", "x", band=True, **POINTS, **options) for frame, options in drawn
        )
        rows.append([f"`lprobust`: {name}", *(cell(fit, bump) for fit in fits)])
    trials = (study(SAMPLES, n, selection=0) for n in (1000, 4000))
    fits = (trial.npr.contrast("y", "x", treatment="d", covs=COVS, **POINTS) for trial in trials)
    rows.append(["`contrast`: the trial above", *(cell(fit, effect) for fit in fits)])
    return markdown(["design", "n = 1,000", "n = 4,000"], rows)


def cluster_trials():
    rows = []
    for clusters, treated, traits in (
        (40, 2, 0),
        (40, 5, 0),
        (20, 10, 0),
        (20, 10, 5),
        (40, 20, 10),
    ):
        frame = cluster_trial(1000, clusters, treated, traits=traits)
        options = {"treatment": "t", "cluster": "k", "by": "sample", "eval": 0.5, "details": True}
        options |= {
            "covs": [f"v{k}" for k in range(traits)] or None,
            "propensity": treated / clusters,
        }
        fits = [frame.npr.cate("y", "x", interval=i, **options) for i in ("calibrated", "normal")]
        shares = (percent(covers(fit, 1, kind)) for fit in fits for kind in ("conf", "ate_conf"))
        rows.append([f"{treated} of {clusters}", traits, *shares])
    headings = ["a point", "the average", "normal: a point", "normal: the average"]
    return markdown(["clusters treated", "covariates of clusters", *headings], rows)


def whole_study():
    rng, shape = np.random.default_rng(2026), (SAMPLES, 1000)
    x, (z, noise), points = rng.random(shape), rng.normal(size=(2, *shape)), np.linspace(0, 1, 11)
    fitted, rows = {"by": "sample", "eval": points, "band": True}, []

    def add(name, fit, truth):
        inside = (
            (
                (fit[f"{kind}_low"].to_numpy().reshape(SAMPLES, -1) <= truth)
                & (truth <= fit[f"{kind}_high"].to_numpy().reshape(SAMPLES, -1))
            )
            for kind in ("conf", "band")
        )
        each, band = inside
        rows.append([name, f"{percent(each.mean())} / {percent(band.all(axis=1).mean())}"])

    nodes, mass = np.polynomial.hermite_e.hermegauss(30)
    for name, shift, slope in (("40%", -1, 0.7), ("10%", -3, 0.7), ("40%, weak overlap", -1, 2)):
        d = rng.random(shape) < expit(shift + x + slope * z)
        frame = stacked(SAMPLES, x=x, z=z, d=d, y=np.sin(3 * x) + z + d * (1 + z) + noise)
        chance = expit(shift + points[:, None] + slope * nodes) * mass
        fit = frame.npr.cate("y", "x", treatment="d", covs="z", target="treated", **fitted)
        add(f"the treated, who are {name}", fit, 1 + chance @ nodes / chance.sum(axis=1))

    is_gap = rng.random(shape) < 0.2
    for name, seen in (
        ("a trial", 0),
        ("chosen on what was recorded", z * ~is_gap),
        ("chosen on lost values too", z),
    ):
        d = rng.random(shape) < expit(x - 1 + seen)
        frame = stacked(SAMPLES, x=x, z=np.where(is_gap, np.nan, z), d=d, y=2 * z + d + noise)
        for missing in ("keep", "drop"):
            fit = frame.npr.cate("y", "x", treatment="d", covs="z", missing=missing, **fitted)
            add(f"20% gaps, {name}: `{missing}`", fit, 1)

    fifth = (5 * pl.col("x")).floor()
    for name, (rate, leaving, apart) in {
        "half censored": (1, 0.8, []),
        "6% have events": (0.1, 0.8, []),
        "2% have events": (0.033, 0.8, []),
        "45 rows reach `at`": (1, 2.5, []),
        "16 do": (1, 3.5, []),
        "censoring rises with x": (1, 3 * x, []),
        "the same, `over` fifths of x": (1, 3 * x, [fifth]),
    }.items():
        event, left = rng.exponential(size=(2, *shape))
        event, left = event / (rate * np.exp(x - 1)), left / leaving
        frame = stacked(SAMPLES, x=x, t=np.minimum(event, left), e=event < left)
        hazard = rate * np.exp(points - 1)
        for kind, truth in (
            ("survival", np.exp(-hazard)),
            ("restricted_mean", -np.expm1(-hazard) / hazard),
        ):
            y = getattr(pl.col("t").npr, kind)("e", at=1).over("sample", *apart)
            add(f"`{kind}`, {name}", frame.npr.lprobust(y, "x", **fitted), truth)
    return markdown(["design", "coverage"], rows)
