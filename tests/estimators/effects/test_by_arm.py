"""`cate` with unequal arms, few clusters and doubtful propensities."""

import direct
import numpy as np
import polars as pl
import pytest
from everyday import cluster_trial, covers, noted, rejections, stacked
from numpy.testing import assert_allclose
from samples import assert_same, call, numbers, sample
from scipy import stats
from sklearn.linear_model import LogisticRegression
from studies import COVS, study

import polars_npr as npr
from polars_npr._engine.adjust import splines
from polars_npr._methods.effects import arm_sums, calibration

ROW = pl.int_range(pl.len())
AVERAGE = ["ate_conf_low", "ate_conf_high", "ate_df"]


def outcome_hat(design, members, w):
    """The matrix that takes y to one level's built-in predictions."""
    n, own = len(w), w * members
    solver = design @ np.linalg.pinv((design.T * (own + w / n)) @ design) @ design.T
    fitted = solver @ (np.diag(own) + np.outer(w / n, own / own.sum()))
    leverage = np.minimum(own * solver.diagonal(), 0.5)
    odds = leverage / (1 - leverage)
    return (1 + odds)[:, None] * fitted - np.diag(odds)


def directly(frame, a, k, w, cluster, chance, least):
    """The ends of the interval for a . psi, and its df. Its variance is at least `least`."""
    x, y, z, t = (frame[name].to_numpy() for name in ("x", "y", "z", "arm"))
    design, levels = np.column_stack([direct.spline(x), z]), (t == 1, t == 0)
    hats = [outcome_hat(design, members, w) for members in levels]
    r = y - np.where(levels[0], hats[0] @ y, hats[1] @ y)
    s, skewness, kappa = (np.average(r**j, weights=w) for j in (2, 3, 4))
    skewness, kappa = skewness / s**1.5, kappa / s**2
    code = np.arange(len(x)) if cluster is None else cluster
    pairs = (code == code[:, None]) * np.outer(w, w) - np.diag(w**2)
    rho = 0 if cluster is None else np.clip(r @ pairs @ r / pairs.sum() / s, 0, 1)
    trust = 1 / (1 + 3 / direct.worth(k * r**2))
    found, centre = [], 0
    for sign, members, hat, e in zip((1, -1), levels, hats, (chance, 1 - chance), strict=True):
        weights = a * members / e + hat.T @ (a - a * members / e)
        centre += sign * weights @ y
        parts = (1 - rho) * np.bincount(code, weights**2) + rho * np.bincount(code, weights) ** 2
        m, n = (max(direct.worth(v) - 1, 1) for v in (parts, np.bincount(code, k * members)))
        scores, kept = np.bincount(code, weights * r), m / (10 + m)
        own = kept * scores @ scores * (m + 1) / m
        own += (1 - kept) * np.average(r**2, weights=k * members) * parts.sum()
        wanted = (np.average(r**2, weights=k) * parts.sum()) ** trust * own ** (1 - trust)
        shortfall = max(wanted - own, 0) * 5 * kappa / (5 * kappa + n)
        found.append((own, shortfall, 1 / (kept**2 / m + (1 - kept**2) / max(m, n)), scores))
    (b1, more1, df1, s1), (b0, more0, df0, s0) = found
    u1, u0, cosine = b1 + more1, b0 + more0, s1 @ s0 / np.sqrt((s1 @ s1) * (s0 @ s0))
    df = min((u1 + u0) ** 2 / (u1**2 / df1 + u0**2 / df0), direct.worth(np.bincount(code, k)) - 1)
    ends = []
    for side in (-1, 1):
        u1 = b1 + np.clip(1 + side * skewness, 0, 1) * more1
        u0 = b0 + np.clip(1 - side * skewness, 0, 1) * more0
        variance = max(least, u1 + u0 - 2 * cosine * np.sqrt(u1 * u0))
        ends.append(centre + side * stats.t.ppf(0.975, df) * variance**0.5)
    return *ends, df


@pytest.mark.parametrize("shape", ["uniform", "tied"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_the_curve_and_the_average_equal_the_direct_formula(shape, weights, cluster):
    frame = sample(500, shape).with_columns(
        y=(pl.col("y") + pl.col("cluster") % 3 / 3).exp(), arm=(ROW % 5 == 0).cast(int)
    )
    x, labels = frame["x"].to_numpy(), frame[cluster].to_numpy() if cluster else None
    w, h = frame["w"].to_numpy() if weights else np.ones(500), np.ptp(x) / 3
    options = {"weights": weights, "cluster": cluster, "details": True}
    fit = call("cate", frame, eval=np.quantile(x, [0.1, 0.6]), h=h, propensity=0.2, **options)
    for row in fit.iter_rows(named=True):
        local = direct.Regression(x, x, w).fit(row["eval"], 2, h)
        expected = directly(frame, local.rows[0], local.k, w, labels, 0.2, row["std_error_rb"] ** 2)
        assert_allclose([row["conf_low"], row["conf_high"], row["df"]], expected, rtol=1e-6)
    expected = directly(frame, w / w.sum(), w, w, labels, 0.2, fit["ate_std_error"][0] ** 2)
    assert_allclose(fit.select(AVERAGE).row(0), expected, rtol=1e-6)


def test_calibration_moves_no_estimate_and_normal_is_the_textbooks(data):
    calibrated, normal = (
        call("cate", data, details=True, interval=i, level=90) for i in (None, "normal")
    )
    moved = pl.selectors.matches("conf_|band_(low|high)|p_value|method|df$")
    assert_same(calibrated.drop(moved), normal.drop(moved))
    margin = stats.norm.ppf(0.95) * normal["ate_std_error"]
    assert_allclose(normal["ate_conf_high"], normal["ate"] + margin)
    assert normal["ate_df"].is_null().all()
    assert (calibrated["ate_conf_high"] > normal["ate_conf_high"]).all()


@pytest.mark.parametrize("model", [None, ("z", "z")])
@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "cluster"}])
def test_small_blocks_and_whole_batches_give_the_same(data, model, options, monkeypatch):
    options = {"details": True, "neval": 7, "outcome_model": model, **options}
    whole = call("cate", data, by="site", **options)
    monkeypatch.setattr(calibration, "_MOST_POINTS", 3)
    monkeypatch.setattr(arm_sums, "_BLOCK_ROWS", 37)
    for name in ("_BLOCK_ROWS", "_DENSE_ROWS"):
        monkeypatch.setattr(splines, name, 37)
    alone = call("cate", data.filter(site="south").reverse(), **options)
    assert_same(alone, whole.filter(site="south").drop("site"))


@pytest.mark.parametrize("options", [{}, {"cluster": "cluster"}])
def test_a_subgroups_weights_have_a_scale_of_their_own(data, options):
    options = {"across": "site", "h": 0.4, **options}
    heavier = pl.col("w") * pl.when(site="south").then(50).otherwise(1)
    assert_same(*(numbers(call("cate_test", data, weights=w, **options)) for w in ("w", heavier)))


def test_ample_rows_skip_the_work_and_lose_nothing(monkeypatch):
    frame = sample(60_000)
    quick = call("cate", frame, eval=[0.4, 0.6], h=0.3)
    monkeypatch.setattr(calibration, "_AMPLE", np.inf)
    full = call("cate", frame, eval=[0.4, 0.6], h=0.3)
    lengths = [fit["conf_high"] - fit["conf_low"] for fit in (quick, full)]
    assert not lengths[0].equals(lengths[1])
    assert_allclose(*lengths, rtol=0.03)


@pytest.mark.parametrize("outcome", ["rare", "costs"])
def test_a_small_arm_is_seldom_significant(outcome):
    rng, shape = np.random.default_rng(1), (100, 1000)
    y = 1.0 * (rng.random(shape) < 0.08) if outcome == "rare" else rng.lognormal(0, 1.5, shape)
    frame = stacked(x=rng.random(shape), y=y, t=rng.random(shape) < 0.1)
    options = {"treatment": "t", "propensity": 0.1, "by": "sample", "neval": 8}
    ours, normal = (frame.npr.cate_test("y", "x", interval=i, **options) for i in (None, "normal"))
    assert max(rejections(ours).values()) <= 0.08
    assert rejections(normal)["zero"] > 0.15
    assert (
        covers(frame.npr.cate("y", "x", details=True, band=False, **options), 0, "ate_conf") > 0.9
    )


@pytest.mark.parametrize("treated", [2, 3])
def test_a_handful_of_treated_clusters_covers_and_is_noted(treated):
    frame = cluster_trial(60, 30, treated)
    options = {"treatment": "t", "cluster": "k", "by": "sample", "eval": 0.5, "details": True}
    ours, normal = (frame.npr.cate("y", "x", interval=i, **options) for i in (None, "normal"))
    assert min(covers(ours, 1), covers(ours, 1, "ate_conf")) >= 0.93
    assert covers(normal, 1, "ate_conf") < 0.9
    assert noted(normal, f"Only {treated} clusters in arm True") == 1


def test_covariates_of_whole_clusters_are_allowed_for():
    frame = cluster_trial(100, 24, 12, traits=9)
    options = {"treatment": "t", "cluster": "k", "by": "sample", "eval": 0.5, "details": True}
    options |= {"covs": [f"v{k}" for k in range(9)], "propensity": 0.5}
    ours, normal = (frame.npr.cate("y", "x", interval=i, **options) for i in (None, "normal"))
    assert min(covers(ours, 1), covers(ours, 1, "ate_conf")) >= 0.92
    assert covers(normal, 1, "ate_conf") < 0.85
    assert (noted(ours, "constant within"), noted(normal, "constant within")) == (0, 1)


def test_a_fixed_effect_of_clusters_that_hold_both_arms_costs_no_freedom(data):
    options = {"cluster": pl.col("cluster") % 12, "propensity": 0.5, "details": True}
    label = (pl.col("cluster") % 12).cast(pl.String)
    plain, within = (call("cate", data, covs=covs, **options) for covs in (None, label))
    assert within["df"].min() > 0.7 * plain["df"].min()


@pytest.mark.parametrize("name", ["cate", "cate_test"])
@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "cluster"}])
@pytest.mark.parametrize(
    "propensity",
    [0.5, pl.col("x") / 2 + 0.3, {0: 0.1, 1: 0.9}, LogisticRegression(class_weight="balanced")],
    ids=["number", "column", "reversed", "learner"],
)
def test_a_propensity_far_from_the_share_is_noted(name, options, propensity):
    frame = sample(1000).with_columns(arm=(ROW % 9 == 0).cast(int))
    assert (
        noted(call(name, frame, propensity=propensity, **options), "share of the rows is 0.[01]")
        == 1
    )
    assert noted(call(name, frame, **options), "propensity") == 0


def test_trimming_notes_it_too(data):
    wrong, right = (
        call("trimmed_ate", data, covs=None, propensity=pl.col("x") * 0 + e) for e in (0.2, 0.5)
    )
    assert (noted(wrong, "averages 0.2 for the treated"), noted(right, "propensity")) == (1, 0)


def test_a_propensity_that_fits_is_not_noted():
    for frame, options in (
        (study(100, 200, selection=0), {"treatment": "d", "propensity": 0.5}),
        (cluster_trial(5, 30, 12), {"treatment": "t", "propensity": 0.5, "cluster": "k"}),
        (study(10, 1000), {"treatment": "d", "covs": COVS, "propensity": LogisticRegression()}),
    ):
        fit = frame.npr.cate("y", "x", by="sample", eval=0.5, **options)
        assert noted(fit, "propensity averages") == 0


@pytest.mark.parametrize("show", [npr.summary, npr.table])
def test_reports_give_the_average_an_interval_and_say_which(data, show):
    detailed, plain = (call("cate", data, details=flag) for flag in (True, False))
    low, high, _ = detailed.select(AVERAGE).row(0)
    text, plain_text = (" ".join(str(show(fit)).split()) for fit in (detailed, plain))
    assert f", 95% interval [{low:.3f}, {high:.3f}]" in text
    assert "details=True" not in text
    assert " ate_" not in text
    ate, error = plain.select("ate", "ate_std_error").row(0)
    assert f"normal 95% interval [{ate - 1.959964 * error:.3f}, " in plain_text
    assert ("details=True" in plain_text) == (show is npr.summary)
