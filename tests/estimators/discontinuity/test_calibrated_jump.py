"""`interval="calibrated"` at a cutoff, and the default's note that asks for it."""

import direct
import numpy as np
import polars as pl
import pytest
from everyday import CUTOFFS, covers, noted, rejections, stacked
from numpy.testing import assert_allclose
from samples import assert_same, assert_sound, attempt, call, sample
from scipy import stats

import polars_npr as npr

CALIBRATED, ADVICE = {"interval": "calibrated"}, r'\. Pass interval="calibrated"\.$'
ROW = pl.int_range(pl.len())
SIM = npr.datasets.load("rd_sim")


def side(x, y, w, cluster, h, is_share):
    """One side's corrected limit, scores under hc0 or cr1, calibrated variance and df."""
    slow = direct.Regression(x, y, w, cluster, "tri", "hc0" if cluster is None else "cr1")
    (_, limit), (_, scores), _ = slow.estimate(0, h, h)
    local = slow.fit(0, 2, h)
    a, k = local.rows[0], local.k
    if cluster is None:
        m, n = max(direct.worth(a**2) / 2, 1), direct.worth(k) / 2
        kept = m / (10 + m)
        variance = kept * scores @ scores + (1 - kept) * a @ a * (k @ local.errors**2) / k.sum()
        df = 1 / (kept**2 / m + (1 - kept**2) / max(m, n))
    else:
        _, variance, df = slow.calibrated(0, h, h)
        scores = np.pad(scores, (0, 40 - len(scores)))
    return limit, scores, max(variance, is_share * (a**4).sum() / (a @ a) / 4), df


@pytest.mark.parametrize("y", ["y", "rare"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_a_jump_equals_the_direct_formula_in_all_three_calls(data, y, weights, cluster):
    frame = data.with_columns(pl.col("x") - 0.5, rare=(ROW % 30 == 0) * 1.0, one=pl.lit("all"))
    sides = []
    for rows in (frame.filter(pl.col("x") < 0), frame.filter(pl.col("x") >= 0)):
        columns = (rows[name].to_numpy() if name else None for name in ("x", y, weights, cluster))
        sides.append(side(*columns, 0.3, y == "rare"))
    (low, s0, u0, df0), (high, s1, u1, df1) = sides
    variance = max(s0 @ s0 + s1 @ s1, u0 + u1) - (2 * s0 @ s1 if cluster else 0)
    df = min(df0, df1) if cluster else (u0 + u1) ** 2 / (u0**2 / df0 + u1**2 / df1)
    margin = stats.t.ppf(0.975, df) * variance**0.5
    p_value = 2 * stats.t.sf(abs(high - low) / variance**0.5, df)
    options = {"h": 0.3, "vce": "hc0", "weights": weights, "cluster": cluster, "details": True}
    fit = frame.npr.rdrobust(y, "x", **options, **CALIBRATED)
    expected = [high - low - margin, high - low + margin, p_value, df]
    columns = ["conf_low", "conf_high", "p_value", "df"]
    assert_allclose(fit.select(columns).row(0), expected, rtol=1e-6)
    # The two calls count clusters differently for the factor of cr1.
    by_cell = frame.npr.rdhte(y, "x", modifier="one", **options, **CALIBRATED)
    assert_allclose(by_cell.select(columns).row(0), expected, rtol=0.03 if cluster else 1e-6)
    test = attempt(npr.rdhte_test, frame, y, "x", modifier="one", **options, **CALIBRATED)
    assert_allclose(test["p_value"][0], by_cell["p_value"][0])


@pytest.mark.parametrize("name", ["rdrobust", "rdhte", "rdhte_test"])
@pytest.mark.parametrize(
    "options", [{}, {"weights": "w", "covs": "treated"}, {"cluster": "cluster", "vce": "cr3"}]
)
def test_only_the_interval_and_the_p_value_move(name, options):
    data = sample(1200)
    normal, calibrated = (call(name, data, **options, **more) for more in ({}, CALIBRATED))
    moved = pl.selectors.matches("^(conf_.*|p_value|method|note)$")
    assert_same(calibrated.drop(moved), normal.drop(moved))
    assert (calibrated["p_value"] != normal["p_value"]).all()
    assert noted(calibrated, "calibrated") == 0
    assert call(name, data, interval="Normal", **options).equals(normal)
    grouped = call(name, data.lazy(), by="site", **options, **CALIBRATED).collect()
    alone = call(name, data.filter(site="south"), **options, **CALIBRATED)
    assert_same(grouped.filter(site="south").drop("site"), alone)
    with pytest.raises(npr.NprError, match="interval='exact' is not one of"):
        call(name, data.lazy(), interval="exact")


def test_covariates_take_their_share_of_the_rows(data):
    """A covariate of which y is free within the window changes nothing else."""
    frame = data.with_columns(pl.col("x") - 0.5)
    frame = pl.concat([frame.with_columns(z=1.0), frame.with_columns(z=-1.0)])
    options = {"h": 0.1, "vce": "hc0", **CALIBRATED}
    plain, adjusted = (frame.npr.rdrobust("y", "x", covs=covs, **options) for covs in (None, "z"))
    x = frame["x"].to_numpy()
    rows = sum(direct.worth(np.maximum(1 - abs(x[own]) / 0.1, 0)) for own in (x < 0, x >= 0))
    lengths = [fit["conf_high"][0] - fit["conf_low"][0] for fit in (adjusted, plain)]
    assert lengths[0] / lengths[1] == pytest.approx(np.sqrt(rows / (rows - 1)))


@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "g"}, {"covs": "z1"}])
def test_a_fuzzy_set_ends_where_the_sharp_test_of_that_effect_rejects(options):
    options = {"h": 0.3, **options, **CALIBRATED}
    fit = SIM.npr.rdrobust("y", "x", fuzzy="t", **options)
    for end in ("conf_low", "conf_high"):
        net = SIM.npr.rdrobust(pl.col("y") - fit[end][0] * pl.col("t"), "x", **options)
        assert net["p_value"][0] == pytest.approx(0.05, abs=0.01)
    scaled = SIM.npr.rdrobust("y", "x", fuzzy="t", scalepar=-2, **options)
    assert_allclose(
        scaled.select("conf_high", "conf_low"), -2 * fit.select("conf_low", "conf_high")
    )
    assert_allclose(scaled["p_value"], fit["p_value"])


def test_full_compliance_gives_the_sharp_interval():
    options = {"h": 0.3, **CALIBRATED}
    sharp, fuzzy = (
        SIM.npr.rdrobust("y", "x", fuzzy=t, **options) for t in (None, pl.col("x") >= 0)
    )
    assert_same(*(fit.select("conf_low", "conf_high", "p_value") for fit in (sharp, fuzzy)))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_weak_first_stage_gives_an_unbounded_set_and_says_what_it_excludes(lazy):
    frame = SIM.lazy() if lazy else SIM
    fit = (
        frame.npr.rdrobust(["y", "w"], "x", fuzzy="z2", h=0.3, b=0.5, **CALIBRATED).lazy().collect()
    )
    assert fit.select("conf_low", "conf_high").rows() == [(-np.inf, np.inf)] * 2
    assert fit["p_value"][0] < 0.05 < fit["p_value"][1]
    assert fit["note"][0].endswith(
        "the confidence set is unbounded. It excludes only -1.518 to 57.49."
    )
    assert fit["note"][1].endswith("the confidence set is unbounded.")


@pytest.mark.parametrize("name", ["rdrobust", "rdhte", "rdhte_test"])
@pytest.mark.parametrize("y", [pl.lit(3.0) + 0 * pl.col("y"), 0 * pl.col("y"), 2 * pl.col("x")])
@pytest.mark.parametrize("options", [{}, {"cluster": pl.col("cluster") % 2}])
def test_no_noise_or_two_clusters_give_numbers_or_a_note(data, name, y, options):
    result = attempt(call, name, data, y=y.alias("y"), h=0.4, by="site", **options, **CALIBRATED)
    assert_sound(result)


@pytest.mark.filterwarnings("ignore::polars_npr.NprWarning")
@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ("40 clusters, each near one x", r"Only \d+ clusters, worth \d+"),
        ("60 rows", r"Only \d+ rows, worth \d+"),
        ("a 0/1 outcome, from 1% to 6%", "ne of the two values of 'y' has only"),
        ("8 covariates for 200 rows", "8 covariates for only"),
        ("a weak first stage", "he first stage is weak"),
    ],
)
def test_the_default_names_the_cause_and_its_advice_restores_the_level(design, cause):
    frame, truth, options = CUTOFFS[design](400)
    normal, calibrated = (
        frame.npr.rdrobust("y", "x", by="sample", **options, **more) for more in ({}, CALIBRATED)
    )
    assert noted(normal, f"{cause}.*{ADVICE}") >= 0.85
    assert covers(calibrated, truth) >= max(0.925, covers(normal, truth) + 0.02)


@pytest.mark.parametrize("name", ["rdrobust", "rdhte", "rdhte_test"])
@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": ROW % 300}])
def test_ample_data_get_no_note(name, options):
    assert call(name, sample(6000), h=0.3, **options)["note"].is_null().all()


def test_a_test_with_few_clusters_is_noted_and_then_holds_its_size():
    rng, shape = np.random.default_rng(2026), (100, 800)
    x, label = rng.uniform(-1, 1, shape), np.arange(800) % 10
    effects = rng.normal(0, 0.5, (100, 10))[:, label]
    frame = stacked(
        x=x, y=effects * (x >= 0) + rng.normal(size=shape), k=label, m=np.arange(800) // 200
    )
    options = {"modifier": "m", "discrete": "m", "cluster": "k", "by": "sample", "h": 0.6}
    normal, calibrated = (
        frame.npr.rdhte_test("y", "x", **options, **more) for more in ({}, CALIBRATED)
    )
    assert noted(normal, f"only 10 clusters for 4 terms.*{ADVICE}") == 1
    assert max(rejections(calibrated).values()) <= 0.09 < 0.2 < max(rejections(normal).values())


def test_ties_are_noted_only_when_a_window_has_few_values():
    frame = sample(6000)
    fine, coarse = (frame.with_columns(pl.col("x").round(digits) + 1e-5) for digits in (3, 1))
    for name in ("rdrobust", "rdbwselect", "rdhte"):
        assert noted(call(name, fine), "heaped") == 0
    for name in ("rdrobust", "rdhte"):
        assert noted(call(name, coarse, h=0.45), "few values") == 1
    checked = call("rdrobust", fine, masspoints="check")
    assert (noted(checked, "heaped"), noted(checked, "few values")) == (1, 0)
