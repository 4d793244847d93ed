"""`covs` for curves and contrasts."""

import tracemalloc

import direct
import numpy as np
import polars as pl
import pytest
import studies
from everyday import bump
from numpy.testing import assert_allclose
from samples import assert_same, assert_sound, attempt, call, numbers, sample

import polars_npr as npr

ROW = pl.int_range(pl.len())
CALLS = ("lprobust", "lpbwselect", "contrast", "contrast_test")


def labelled(n=400, shape="uniform"):
    frame = sample(n, shape)
    return frame.with_columns(
        y=pl.col("y") + pl.col("cluster") % 5 + pl.col("z"),
        village=pl.format("v{}", pl.col("cluster")),
    )


@pytest.mark.parametrize("name", ["lprobust", "contrast"])
@pytest.mark.parametrize(
    ("n", "shape", "options"),
    [
        (400, "uniform", {"vce": "nn"}),
        (400, "skewed", {"vce": "hc2", "weights": "w"}),
        (400, "tied", {"vce": "nn", "weights": "w"}),
        (400, "far from zero", {"vce": "cr1", "cluster": "cluster"}),
        (400, "uniform", {"vce": "cr2", "cluster": "cluster", "weights": "w"}),
        (5000, "some ties", {"vce": "hc1", "weights": "w"}),
        (5000, "skewed", {"vce": "cr1", "cluster": "cluster"}),
    ],
)
def test_equals_the_direct_formula_with_dummies(name, n, shape, options):
    frame = labelled(n, shape)
    x, y, arm = (frame[column].to_numpy() for column in ("x", "y", "arm"))
    points, h = np.quantile(x, [0.2, 0.6]), np.ptp(np.quantile(x, [0.1, 0.7]))
    fit = call(
        name, frame, eval=points, h=h, covs=["site", "z", "village"], covgrid=True, **options
    )
    labels = (direct.dummies(frame[column].to_numpy()) for column in ("site", "village"))
    covariates = np.column_stack([frame["z"], *labels])
    w = frame["w"].to_numpy() if "weights" in options else np.ones(n)
    cluster = frame["cluster"].to_numpy() if "cluster" in options else None
    arm = arm if name == "contrast" else None
    estimates, scores = zip(
        *(direct.adjusted(x, y, covariates, w, cluster, options["vce"], c, h, arm) for c in points),
        strict=True,
    )
    covariance = np.array(scores) @ np.array(scores).T
    assert_allclose(fit["estimate_bc"], estimates, rtol=1e-7)
    assert_allclose(fit["cov_rb"].to_list(), covariance, rtol=1e-6)
    assert_allclose(fit["std_error_rb"] ** 2, np.diag(covariance), rtol=1e-6)


@pytest.mark.parametrize("name", CALLS)
def test_only_the_span_of_the_covariates_matters_and_not_the_rows_order(name):
    frame = labelled()
    twice = [
        pl.col("z") * 1e6 + 1e9,
        (pl.col("z") * 2).alias("z2"),
        pl.lit(3),
        "village",
        "village",
    ]
    assert_same(
        numbers(call(name, frame.reverse(), covs=twice)),
        numbers(call(name, frame, covs=["village", "z"])),
        rel_tol=1e-5,
    )


@pytest.mark.parametrize("name", CALLS)
def test_a_group_equals_that_group_alone(name):
    frame, options = labelled(900), {"covs": ["z", "village"], "weights": "w"}
    result = call(name, frame.lazy(), by="site", **options).collect()
    assert_same(
        result.filter(site="south").drop("site"), call(name, frame.filter(site="south"), **options)
    )


def test_each_arm_and_the_control_share_their_own_coefficients():
    frame = labelled(900).with_columns(arm=ROW % 3)
    options = {"covs": "z", "cluster": "cluster"}
    assert_same(
        call("contrast", frame, **options).filter(arm=2),
        call("contrast", frame.filter(pl.col("arm") != 1), **options),
    )


def test_the_bandwidth_is_selected_for_the_adjusted_outcome():
    frame = labelled()
    plain, adjusted = (
        call("lpbwselect", frame, bwselect="imse-checked", covs=c) for c in (None, ["village", "z"])
    )
    assert (
        adjusted["h"][0] == call("lprobust", frame, covs=["village", "z"])["h"][0] < plain["h"][0]
    )


@pytest.mark.parametrize("kind", ["near x", 2])
def test_the_interval_allows_for_the_adjustment(kind):
    frame, options = studies.with_covariates(60, 1000, kind)
    fit = frame.npr.lprobust("y", "x", by="sample", neval=10, band=True, **options)
    point, band, _ = studies.score(fit, bump)
    assert point > 0.91
    assert band > 0.86


def test_a_share_with_covariates_keeps_a_real_interval_and_its_precision():
    frame = sample(2000).with_columns(y=(pl.col("z") > 0.3) & (pl.col("x") > 0.5))
    plain, adjusted = (
        frame.npr.lprobust("y", "x", eval=[0.1, 0.8], h=0.15, covs=c) for c in (None, "z")
    )
    assert adjusted["conf_low"][0] == 0 < adjusted["conf_high"][0]
    assert (adjusted["conf_high"] - adjusted["conf_low"])[1] < (
        plain["conf_high"] - plain["conf_low"]
    )[1]


@pytest.mark.parametrize(
    ("name", "covs"),
    [
        ("lprobust", "x"),
        ("lprobust", [(pl.col("x") + pl.col("z")).alias("sum"), "z"]),
        ("lprobust", pl.col("x").cast(pl.Float32)),
        ("lpbwselect", pl.col("x").cast(pl.String)),
        ("contrast", pl.format("{}{}", "arm", "site")),
    ],
)
def test_covariates_that_x_or_the_arm_fixes_cannot_be_estimated(data, name, covs):
    with pytest.raises(npr.NprError, match="cannot be told from the curve"):
        call(name, data, covs=covs)


@pytest.mark.parametrize("name", CALLS)
def test_bad_groups_spoil_no_other(name):
    frame = labelled()
    bad = [
        frame.with_columns(site=pl.lit("copy"), z="x"),
        frame.head(3).with_columns(site=pl.lit("tiny")),
        frame.with_columns(site=pl.lit("no weight"), w=pl.col("w") * pl.col("arm") * 0),
        frame.with_columns(site=pl.lit("one arm"), arm=0, x=0.5),
    ]
    options = {"covs": "z", "by": "site", "weights": "w"}
    result = attempt(call, name, pl.concat([frame, *bad], how="vertical_relaxed"), **options)
    assert_sound(result)
    assert_same(
        result.filter(pl.col("site").is_in(["north", "south"])), call(name, frame, **options)
    )


def test_one_fixed_effect_may_have_any_number_of_levels_and_forms_no_dummies():
    frame = sample(20_000).with_columns(
        many=(ROW % 5000).cast(pl.String), more=(ROW // 30).cast(pl.String)
    )
    tracemalloc.start()
    fit = frame.npr.lprobust("y", "x", covs=["site", "many"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit["estimate"].null_count() == 0
    assert peak < 20_000 * 5000 * 8 / 20
    with pytest.raises(npr.NprError, match="667 dummies, past the limit"):
        frame.npr.lprobust("y", "x", covs=["more", "many"])


def test_expressions_refuse_covariates():
    for method in (pl.col("y").npr.smooth, pl.col("y").npr.lprobust):
        with pytest.raises(npr.NprError, match="covs does not apply here"):
            method("x", covs="z")
