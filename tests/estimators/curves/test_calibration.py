"""The calibrated interval, against its formulas and at its extremes."""

import direct
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import assert_same, assert_sound, attempt, call, sample
from scipy import stats

import polars_npr as npr
from polars_npr._engine.inference.intervals import normal_deviate, student_quantile

CURVES = ("lprobust", "kdrobust", "contrast", "contrast_test")
Z = stats.norm.ppf(0.975)


def margin(fit, kind="conf"):
    return (fit[f"{kind}_high"] - fit[f"{kind}_low"]).to_numpy() / 2


@pytest.mark.parametrize(
    ("shape", "n", "options"),
    [
        ("uniform", 300, {}),
        ("skewed", 300, {"weights": "w", "vce": "hc2"}),
        ("tied", 300, {"weights": "w", "kernel": "tri"}),
        ("far from zero", 300, {"deriv": 1, "p": 2, "kernel": "uni"}),
        ("some ties", 300, {"kernel": "gau", "rho": 0.6}),
        ("uniform", 300, {"cluster": "cluster", "vce": "cr1"}),
        ("tied", 300, {"cluster": "cluster", "vce": "cr2", "weights": "w", "rho": 1.5}),
        ("skewed", 5000, {"vce": "hc0"}),
        ("some ties", 5000, {"vce": "hc0", "weights": "w", "rho": 0.7}),
    ],
)
def test_a_curve_equals_the_direct_formula(shape, n, options):
    frame = sample(n, shape).with_columns(pl.col("y") + pl.col("cluster") % 3 / 4)
    x, p = frame["x"].to_numpy(), options.get("p", 1)
    points, h = np.quantile(x, [0, 0.4, 0.9]), np.ptp(np.quantile(x, [0.1, 0.8]))
    fit = frame.npr.lprobust("y", "x", eval=points, h=h, level=90, details=True, **options)
    columns = [
        frame[options[r]].to_numpy() if r in options else None for r in ("weights", "cluster")
    ]
    kernel, vce = options.get("kernel", "epa"), options.get("vce", "nn")
    slow = direct.Regression(x, frame["y"].to_numpy(), *columns, kernel, vce)
    centre, variance, df = np.transpose(
        [
            slow.calibrated(c, h, b, p, p + 1, options.get("deriv", 0))
            for c, h, b in fit.select("eval", "h", "b").rows()
        ]
    )
    assert_allclose(fit["df"], df, rtol=1e-6)
    assert_allclose(fit["conf_low"], centre - stats.t.ppf(0.95, df) * variance**0.5, rtol=1e-6)


def test_a_share_in_a_flat_window_is_agresti_and_coulls():
    frame = pl.DataFrame({"x": np.linspace(-1, 1, 41), "y": np.arange(41) % 10 == 0})
    # By symmetry the slope's correction is zero, which leaves the mean of all 41 rows.
    fit = frame.npr.lprobust("y", "x", eval=0, h=2, p=0, kernel="uni")
    share = (5 + 2) / (41 + 4)
    assert_allclose(margin(fit), Z * np.sqrt(share * (1 - share) / 45))
    assert_allclose(fit["conf_low"] + margin(fit), share)


@pytest.mark.parametrize("cluster", [None, "cluster"])
@pytest.mark.parametrize("value", [0, 1])
def test_an_outcome_that_is_all_zeros_or_ones_gets_a_real_interval(data, value, cluster):
    frame = data.with_columns(y=value)
    fit = frame.npr.lprobust("y", "x", band=True, cluster=cluster)
    assert (fit["conf_high" if value else "conf_low"] == value).all()
    assert (margin(fit, "band") > margin(fit)).all()
    assert 0 < margin(fit).min() < margin(fit).max() < 0.2
    tests = frame.npr.contrast_test("y", "x", treatment="arm", cluster=cluster)
    assert tests["p_value"].min() > 0.9


@pytest.mark.parametrize("name", ["lprobust", "contrast"])
def test_any_two_values_are_a_share_on_their_own_scale(data, name):
    # One arm has a single value, and must take the other from its group.
    frame = data.with_columns(y=pl.col("treated") * pl.col("arm"))
    share, moved = (call(name, frame, y=y, h=0.3) for y in ("y", 3 * pl.col("y") + 7))
    shift = 7 if name == "lprobust" else 0
    assert_allclose(moved["conf_low"], 3 * share["conf_low"] + shift)
    assert_allclose(moved["conf_high"], 3 * share["conf_high"] + shift)
    assert share["method"].str.contains("two-valued").all()


@pytest.mark.parametrize(
    ("options", "row"),
    [({}, 1.25), ({"kernel": "uni"}, 1.125), ({"bounds": (-9, 9), "kernel": "gau"}, 0.476035)],
)
def test_a_density_gains_two_rows(data, options, row):
    fit = data.npr.kdrobust("x", eval=[0.5, 5], h=0.2, bwcheck=None, **options)
    r = row / (400 * 0.2)
    centre, spread = fit["estimate_bc"] + 2 * r, (fit["std_error_rb"] ** 2 + 2 * r**2).sqrt()
    assert_allclose(fit["conf_high"], centre + Z * spread, rtol=1e-6)
    assert fit["conf_low"][1] == 0


def test_a_contrast_adds_variances_on_welchs_degrees_of_freedom(data):
    options = {"eval": [0, 0.5], "h": 0.3, "details": True}
    arms = [data.filter(arm=arm).npr.lprobust("y", "x", **options) for arm in (1, 0)]
    df = np.array([arm["df"] for arm in arms])
    variances = (np.array([margin(arm) for arm in arms]) / stats.t.ppf(0.975, df)) ** 2
    welch = variances.sum(axis=0) ** 2 / (variances**2 / df).sum(axis=0)
    effect = data.npr.contrast("y", "x", treatment="arm", **options)
    t = effect["estimate_bc"] / np.sqrt(variances.sum(axis=0))
    assert_allclose(effect["df"], welch)
    assert_allclose(effect["p_value"], 2 * stats.t.sf(t.abs(), welch))


@pytest.mark.parametrize("y", ["y", "treated"])
@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_the_zero_test_rejects_at_the_level_where_the_band_leaves_zero(data, y, cluster):
    frame = data.with_columns(
        y=pl.col("y") + 0.3 * pl.col("arm"),
        treated=pl.col("treated") | (pl.col("arm") * (pl.col("z") > 0.3)),
    )
    options = {"treatment": "arm", "neval": 8, "cluster": cluster}
    p_value = frame.npr.contrast_test(y, "x", **options)["p_value"][0]
    for factor, leaves in ((1.2, True), (0.8, False)):
        band = frame.npr.contrast(y, "x", level=100 - 100 * factor * p_value, **options)
        assert ((band["band_low"] > 0) | (band["band_high"] < 0)).any() == leaves


@pytest.mark.parametrize("name", ["lprobust", "kdrobust", "contrast"])
def test_the_interval_moves_no_estimate_and_normal_is_the_papers(data, name):
    calibrated, normal = (call(name, data, band=True, interval=i) for i in (None, "Normal"))
    moved = pl.selectors.matches("^(conf_|band_|p_value|method)")
    assert_same(calibrated.drop(moved), normal.drop(moved))
    assert_allclose(normal["conf_low"], normal["estimate_bc"] - Z * normal["std_error_rb"])
    assert_allclose(margin(normal, "band"), normal["band_crit"] * normal["std_error_rb"])
    assert not np.allclose(calibrated["conf_low"], normal["conf_low"])


@pytest.mark.parametrize("name", CURVES)
def test_compat_means_normal_unless_told_otherwise(data, name):
    assert call(name, data, compat=True).equals(call(name, data, compat=True, interval="normal"))
    assert (
        "interval=calibrated" in call(name, data, compat=True, interval="calibrated")["method"][0]
    )
    with pytest.raises(
        npr.NprError, match="interval='wilson' is not one of 'calibrated', 'normal'"
    ):
        call(name, data.lazy(), interval="wilson")


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("y", ["y", "treated"])
@pytest.mark.parametrize(
    "options",
    [
        {"cluster": pl.col("cluster") % 2},
        {"cluster": pl.col("x") > 0.5, "h": 0.3},
        {"cluster": pl.int_range(pl.len()), "level": 99.9999},
        {"weights": (pl.int_range(pl.len()) < 2).cast(pl.Float64) + 1e-9},
        {"weights": (pl.int_range(pl.len()) < 2).cast(pl.Float64) + 1e-9, "cluster": "cluster"},
    ],
)
def test_two_clusters_or_one_row_of_weight_give_numbers_or_a_note(data, name, y, options):
    result = attempt(call, name, data.with_columns(y=y), details=True, **options)
    assert not isinstance(result, str)
    assert_sound(result)


def test_two_clusters_have_one_degree_of_freedom(data):
    fit = data.npr.lprobust("y", "x", cluster="arm", neval=5, details=True)
    assert_allclose(fit["df"], 1)
    assert (margin(fit) > 12 * fit["std_error_rb"].to_numpy()).all()


def test_deviates_invert_quantiles_and_stay_finite():
    z, df = np.array([0.0, 2, 5, 30, 3]), np.array([1, 3.5, 10, 1e6, np.inf])
    with np.errstate(all="ignore"):
        assert_allclose(normal_deviate(student_quantile(z, df), df), z, atol=1e-9)
        far = normal_deviate(np.array([45.0, 50, 55, 1e9]), np.full(4, 1500.0))
    assert np.isfinite(far).all()
    assert (np.diff(far) > 0).all()


def test_expressions_are_calibrated_too(data):
    for interval in ("calibrated", "normal"):
        rows = data.select(pl.col("y").npr.smooth("x", inference=True, interval=interval))
        fit = data.npr.lprobust("y", "x", eval=data["x"], interval=interval)
        assert_allclose(rows.unnest("y")["conf_low"], fit["conf_low"])


@pytest.mark.parametrize(("spread", "atom"), [(0.003, 0), (0.03, 0), (0.01, 90)])
def test_a_density_does_not_follow_the_clumps_of_declared_clusters(spread, atom):
    rng, village = np.random.default_rng(0), np.arange(3000) % 120
    frame = pl.DataFrame(
        {"x": rng.normal(size=120)[village] + rng.normal(0, spread, 3000), "village": village}
    )
    frame = frame.with_columns(frame["x"].clone().scatter(np.arange(atom), 3.0))
    fit = frame.npr.kdrobust("x", eval=0, cluster="village")
    assert fit["h"][0] > frame.npr.kdrobust("x", eval=0, bwselect="imse-dpi")["h"][0] / 2
    assert fit["note"][0] is None
