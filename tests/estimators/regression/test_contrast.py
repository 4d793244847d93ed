import direct
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import assert_same, sample
from scipy import stats

import polars_npr as npr


def test_a_contrast_is_the_difference_of_two_curves():
    frame, options = npr.datasets.load("curve_sim"), {"eval": [0.2, 0.7], "deriv": 1}
    effect = frame.npr.contrast("y", "x", treatment="arm", control="low", **options)
    curves = frame.npr.lprobust("y", "x", by="arm", **options).partition_by("arm", as_dict=True)
    assert effect["arm"].to_list() == ["control", "control", "high", "high"]
    high, low = curves["high",], curves["low",]
    assert_allclose(effect["estimate_bc"][2:], high["estimate_bc"] - low["estimate_bc"])
    assert_allclose(effect["std_error"][2:], np.hypot(high["std_error"], low["std_error"]))
    assert_allclose(effect["h_control"][2:], low["h"])
    assert effect["n"][2] == high["n"][0] + low["n"][0]


@pytest.mark.parametrize("vce", ["cr1", "cr3"])
def test_a_cluster_in_both_arms_has_one_score(data, vce):
    options = {"eval": [0.4, 0.5], "h": 0.3, "cluster": "cluster", "vce": vce, "covgrid": True}
    effect, scores = data.npr.contrast("y", "x", treatment="arm", **options), np.zeros((2, 40))
    for sign, arm in ((1, data.filter(arm=1)), (-1, data.filter(arm=0))):
        slow = direct.Regression(
            *arm.select("x", "y").to_numpy().T, None, arm["cluster"].to_numpy(), vce=vce
        )
        scores += sign * np.array([slow.estimate(c, 0.3, 0.3)[1][1] for c in (0.4, 0.5)])
    assert_allclose(effect["cov_rb"].to_list(), scores @ scores.T)
    assert_allclose(effect["std_error_rb"], np.linalg.norm(scores, axis=1))


@pytest.mark.parametrize("seed", range(3))
def test_p_values_equal_brute_force(seed):
    frame, options = sample(seed=seed), {"treatment": "arm", "neval": 12, "interval": "normal"}
    effect = frame.npr.contrast("y", "x", covgrid=True, **options)
    covariance = np.array(effect["cov_rb"].to_list())
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(12), covariance, 500_000)
    precision = 1 / np.diag(covariance)
    transforms = np.eye(12), np.eye(12) - precision / precision.sum()
    tests = frame.npr.contrast_test("y", "x", **options)
    for test, transform in zip(tests.iter_rows(named=True), transforms, strict=True):
        sd = np.sqrt(np.diag(transform @ covariance @ transform.T))
        statistic = abs(transform @ effect["estimate_bc"].to_numpy() / sd).max()
        assert test["statistic"] == pytest.approx(statistic)
        chance = (abs(draws @ transform.T / sd).max(axis=1) > statistic).mean()
        assert test["p_value"] == pytest.approx(chance, abs=0.005)


def test_at_one_point_only_the_zero_test_stands(data):
    with pytest.warns(npr.NprWarning, match="one point"):
        tests = data.npr.contrast_test("y", "x", treatment="arm", eval=0.5)
    assert tests["p_value"][0] == pytest.approx(2 * stats.norm.sf(tests["statistic"][0]))
    assert tests["p_value"][1] is None


@pytest.mark.parametrize("call", [npr.contrast, npr.contrast_test])
@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"treatment": pl.col("x") > 0.5}, "do not overlap"),
        ({"treatment": pl.col("x") > 0.5, "eval": [0.5]}, "do not overlap"),
        ({"treatment": "site"}, "Pass control="),
        ({"treatment": "site", "control": "east"}, "'north', 'south'"),
        ({"treatment": "arm", "control": "none"}, "cannot be a value"),
        ({"treatment": "arm", "control": 0.5}, "cannot be a value"),
        ({"treatment": pl.lit(0)}, "single arm"),
        ({"treatment": "z"}, "400 distinct values"),
    ],
)
def test_arms_that_allow_no_contrast(data, call, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        call(data, "y", "x", **options)


def test_a_bad_arm_or_group_keeps_its_rows(data):
    extra = pl.concat(
        [
            data.head(30).with_columns(arm=2, y=None),
            data.head(30).with_columns(arm=1, site=pl.lit("west")),
        ],
        how="vertical_relaxed",
    )
    options = {"treatment": "arm", "by": "site", "eval": [0.3, 0.6]}
    with pytest.warns(npr.NprWarning):
        effect = pl.concat([data, extra], how="vertical_relaxed").npr.contrast("y", "x", **options)
    assert_same(effect.filter(pl.col("note").is_null()), data.npr.contrast("y", "x", **options))
    assert (
        effect.filter(arm=2)["note"].str.contains("In arm 2: There are no rows").to_list()
        == [True] * 4
    )
    assert effect.filter(site="west")["note"].str.contains("control=0").to_list() == [True] * 2


def test_a_constant_outcome_has_no_p_value(data):
    effect = data.npr.contrast(pl.lit(3.0), "x", treatment="arm", neval=3)
    assert effect["estimate"].to_list() == [0, 0, 0]
    assert effect["p_value"].null_count() == effect["note"].count() == 3
