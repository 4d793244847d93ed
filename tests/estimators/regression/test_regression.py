from fractions import Fraction

import direct
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import SHAPES, assert_same, sample
from scipy import stats

import polars_npr as npr

VCES = ("nn", "hc0", "hc1", "hc2", "hc3", "nncluster", "cr1", "cr2", "cr3")


def pair(frame, weighted=False, **options):
    """The direct estimator, and the options that ask ours for the same."""
    is_clustered = options.get("vce", "nn") in VCES[5:]
    slow = direct.Regression(
        frame["x"].to_numpy(),
        frame["y"].to_numpy(),
        frame["w"].to_numpy() if weighted else None,
        frame["cluster"].to_numpy() if is_clustered else None,
        **options,
    )
    columns = {"weights": "w" if weighted else None, "cluster": "cluster" if is_clustered else None}
    return slow, options | columns


def assert_matches_direct(frame, slow, options, rho, p=1, q=2, deriv=0):
    points, h = np.quantile(slow.x, [0, 0.3, 0.9]), slow.x.std() * 1.5
    orders = {"p": p, "q": q, "deriv": deriv}
    fit = frame.npr.lprobust("y", "x", eval=points, h=h, rho=rho, covgrid=True, **orders, **options)
    results = [slow.estimate(*row, p, q, deriv) for row in fit.select("eval", "h", "b").rows()]
    estimates, scores, sizes = map(np.array, zip(*results, strict=True))
    assert_allclose(fit.select("estimate", "estimate_bc"), estimates, rtol=1e-7)
    assert fit["n_eff"].to_list() == sizes.tolist()
    for k, (error, cov) in enumerate([("std_error", "cov"), ("std_error_rb", "cov_rb")]):
        covariance = scores[:, k] @ scores[:, k].T
        assert_allclose(fit[error], np.sqrt(np.diag(covariance)), rtol=1e-7)
        assert_allclose(fit[cov].to_list(), covariance, atol=1e-7 * covariance.max())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("kernel", "rho"), [("epa", 1), ("tri", 0.7), ("uni", 1.4)])
def test_compressed_sums_equal_direct_fits(shape, kernel, rho):
    frame = sample(2500, shape)
    assert_matches_direct(frame, *pair(frame, weighted=rho != 1, kernel=kernel), rho)


@pytest.mark.parametrize("vce", VCES)
@pytest.mark.parametrize(
    ("shape", "kernel", "rho", "orders"),
    [
        ("tied", "epa", 1.3, (1, 2, 0)),
        ("skewed", "gau", 0.8, (2, 4, 1)),
        ("grid", "tri", 1, (0, 2, 0)),
    ],
)
def test_every_variance_equals_its_direct_formula(vce, shape, kernel, rho, orders):
    frame = sample(300, shape)
    assert_matches_direct(
        frame, *pair(frame, True, kernel=kernel, vce=vce, nnmatch=4), rho, *orders
    )


@pytest.mark.parametrize(
    ("shape", "n", "vce", "kernel", "p", "deriv"),
    [
        ("skewed", 2000, "nn", "epa", 1, 0),
        ("far from zero", 2000, "nn", "tri", 2, 0),
        ("two clumps", 2000, "hc1", "uni", 2, 1),
        ("tied", 300, "cr2", "epa", 1, 1),
        ("some ties", 300, "nncluster", "gau", 0, 0),
        ("grid", 300, "hc3", "tri", 3, 0),
    ],
)
def test_plug_in_bandwidths_equal_the_direct_steps(shape, n, vce, kernel, p, deriv):
    frame = sample(n, shape)
    slow, options = pair(frame, True, kernel=kernel, vce=vce)
    points = np.quantile(slow.x, [0.02, 0.6])
    fast = frame.npr.lpbwselect("y", "x", eval=points, p=p, deriv=deriv, **options)
    assert_allclose(fast.select("h", "b"), [slow.mse_dpi(c, p, deriv) for c in points], rtol=2e-6)


def test_a_large_unsorted_sample_equals_the_direct_fit():
    frame = sample(150_000).with_columns(
        pl.when(pl.int_range(pl.len()) == 7).then(-1e9).otherwise("x").alias("x")
    )
    slow, options = pair(frame, vce="hc1")
    fit = frame.npr.lprobust("y", "x", eval=0.5, h=0.45, **options)
    estimates, scores, _ = slow.estimate(0.5, 0.45, 0.45)
    assert_allclose(fit.select("estimate", "estimate_bc").row(0), estimates, rtol=1e-9)
    assert_allclose(fit["std_error_rb"], np.linalg.norm(scores[1]), rtol=1e-9)


def exact_intercept(x, y, order):
    """Least squares in rational arithmetic."""
    x, y = [Fraction(v) for v in x], [Fraction(v) for v in y]
    sums = [sum(v**k for v in x) for k in range(2 * order + 1)]
    rows = [
        [*sums[j : j + order + 1], sum(a**j * b for a, b in zip(x, y, strict=True))]
        for j in range(order + 1)
    ]
    for k in reversed(range(1, order + 1)):
        for j in range(k):
            rows[j] = [
                a - b * rows[j][k] / rows[k][k] for a, b in zip(rows[j], rows[k], strict=True)
            ]
    return float(rows[0][-1] / rows[0][0])


@pytest.mark.parametrize("n", [60, 2000])
@pytest.mark.parametrize("outliers", [[1e6], [-1e6, 1e3, 1e6]])
def test_a_window_with_far_outliers_keeps_its_digits(n, outliers):
    frame = sample(n)
    x = np.concatenate([outliers, frame["x"].to_numpy()[len(outliers) :]])
    fit = frame.with_columns(x=x).npr.lprobust("y", "x", eval=0, h=2e6, p=4, kernel="uni")
    assert_allclose(fit["estimate"], exact_intercept(x, frame["y"], 4), rtol=1e-8)
    assert_allclose(fit["estimate_bc"], exact_intercept(x, frame["y"], 5), rtol=1e-8)


def test_with_equal_bandwidths_the_correction_is_the_next_order(data):
    linear, quadratic = (data.npr.lprobust("y", "x", h=0.3, p=p, vce="hc3") for p in (1, 2))
    assert_allclose(
        linear.select("estimate_bc", "std_error_rb"), quadratic.select("estimate", "std_error")
    )


@pytest.mark.parametrize("p", [0, 1, 2])
def test_every_selector_follows_the_units(data, p):
    moved = data.with_columns(pl.col("x") * 1000 + 2000, pl.col("y") * 1e-3 + 5)
    before, after = (
        f.npr.lpbwselect("y", "x", neval=4, p=p, bwselect="all") for f in (data, moved)
    )
    assert_allclose(after.select("h", "b"), before.select("h", "b") * 1000, rtol=1e-6)


def test_one_outlier_does_not_set_the_default_bandwidth(data):
    moved = data.with_columns(x=data["x"].clone().scatter(0, 1e6))
    before, after = (f.npr.lprobust("y", "x", eval=[0.3, 0.6]) for f in (data, moved))
    assert_allclose(after["h"], before["h"], rtol=0.2)


def test_compat_gives_the_numbers_of_nprobust():
    # nprobust 1.0.0 on the same data, with its defaults.
    fit = npr.datasets.load("curve_sim").npr.lprobust("y", "x", eval=[0.25, 0.5], compat=True)
    assert_allclose(
        fit.select("h", "estimate", "std_error_rb").row(1),
        [0.1730962816, 2.103039872, 0.1055310867],
        rtol=1e-6,
    )


@pytest.mark.parametrize("level", [50, 95, 99.9])
def test_the_band_of_disjoint_windows_is_sidaks(level):
    fit = sample(2000).npr.lprobust(
        "y", "x", eval=np.arange(0.05, 1, 0.1), h=0.04, band=True, level=level
    )
    assert fit["band_crit"][0] == pytest.approx(
        stats.norm.ppf((1 + (level / 100) ** 0.1) / 2), abs=1e-3
    )


@pytest.mark.parametrize("level", [20, 80, 95, 99])
def test_the_band_equals_brute_force(data, level):
    fit = data.npr.lprobust("y", "x", neval=40, band=True, covgrid=True, level=level)
    covariance = np.array(fit["cov_rb"].to_list())
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(40), covariance, 400_000)
    largest = abs(draws / fit["std_error_rb"].to_numpy()).max(axis=1)
    assert fit["band_crit"][0] == pytest.approx(np.quantile(largest, level / 100), abs=0.015)


def test_a_repeated_point_needs_no_wider_band(data):
    fit = data.npr.lprobust("y", "x", eval=[0.5, 0.5, 0.5], band=True)
    assert_allclose(fit["band_low"], fit["conf_low"], rtol=1e-6)


def test_a_point_outside_the_data_spoils_no_other(data):
    alone = data.npr.lprobust("y", "x", eval=[0.2, 0.8])
    fit = data.npr.lprobust("y", "x", eval=[0.2, 1e6, 0.8])
    assert_same(fit[[0, 2]], alone)
    assert "outside the data" in fit["note"][1]


def test_an_empty_window_is_null_and_stays_out_of_the_band(data):
    options = {"h": 0.2, "bwcheck": None, "band": True, "covgrid": True}
    with pytest.warns(npr.NprWarning, match="1 of 3 rows"):
        fit = data.npr.lprobust("y", "x", eval=[0.2, 5, 0.3], **options)
    alone = data.npr.lprobust("y", "x", eval=[0.2, 0.3], **options)
    assert_same(fit[[0, 2]].drop("cov", "cov_rb"), alone.drop("cov", "cov_rb"))
    assert fit["estimate"][1] is fit["cov"][1] is fit["cov"][0][1] is None
    assert "0 distinct values" in fit["note"][1]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"h": 1e-4}, "raised to"),
        ({"h": 0.3, "bwcheck": None, "x": (pl.col("x") * 8).round() / 8}, "distinct values"),
        ({"cluster": pl.col("cluster") % 4}, "4 clusters"),
        ({"y": pl.lit(0.1)}, "constant"),
        ({"y": pl.col("x") * 3 + 1, "vce": "hc1"}, "fitted exactly"),
    ],
)
def test_doubts_come_with_numbers(data, options, phrase):
    fit = data.npr.lprobust(**({"y": "y", "x": "x", "eval": [0.5, 0.6]} | options))
    assert fit["estimate"].null_count() == 0
    assert phrase in fit["note"][0]


def test_pilot_points_with_one_cluster_are_left_out():
    frame = sample(2000).with_columns(
        cluster=pl.when(pl.col("x") > 0.3).then("cluster").otherwise(0)
    )
    fit = frame.npr.lprobust("y", "x", eval=[0.6, 0.8], cluster="cluster")
    assert fit["estimate"].null_count() == 0
    assert "left out" in fit["note"][0]


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_extreme_units_change_nothing(data, scale):
    options = {"neval": 3, "bwselect": "all"}
    before = data.npr.lpbwselect("y", "x", **options)["h"]
    assert_allclose(data.npr.lpbwselect(pl.col("y") * scale, "x", **options)["h"], before)
    assert_allclose(data.npr.lpbwselect("y", pl.col("x") * scale, **options)["h"], before * scale)


# What nprobust 1.0.0 selects at 0.3. Its minimiser stops within about 1e-4.
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"bwselect": "ce-dpi"}, [0.17438449, 0.38172896]),
        (
            {"bwselect": "ce-dpi", "weights": "w", "vce": "hc2", "deriv": 1, "p": 2},
            [0.25188416, 0.41739591],
        ),
        (
            {"bwselect": "ce-dpi", "interior": True, "cluster": "g", "vce": "cr1"},
            [0.20165364, 0.38172896],
        ),
        ({"bwselect": "ce-rot", "p": 2}, [0.23266304, 0.20854607]),
        ({"bwselect": "mse-rot", "kernel": "tri"}, [0.37697515, 0.34211481]),
        ({"bwselect": "imse-rot", "p": 0}, [0.072257763, 0.16930738]),
    ],
)
def test_compat_selects_the_bandwidths_of_nprobust(options, expected):
    chosen = npr.datasets.load("curve_sim").npr.lpbwselect(
        "y", "x", eval=0.3, compat=True, **options
    )
    assert_allclose(chosen.select("h", "b").row(0), expected, atol=1e-4)


@pytest.mark.parametrize(
    "options", [{"bwselect": "mse-rot", "p": 0}, {"bwselect": "ce-dpi", "interior": True}]
)
def test_the_exact_minimiser_agrees_with_scipys_where_there_is_one_minimum(options):
    # With residuals of this size, the stray factor in nprobust's `ce-dpi` barely matters.
    frame = npr.datasets.load("curve_sim")
    exact, bounded = (
        frame.npr.lpbwselect("y", "x", eval=0.5, compat=flag, **options)["h"]
        for flag in (False, True)
    )
    assert_allclose(exact, bounded, rtol=0.01)


@pytest.mark.parametrize("vce", VCES)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_point_that_rests_on_a_lone_row_has_a_note(vce, weighted, sign):
    frame = sample(shape="skewed").with_columns(pl.col("x") * sign)
    slow, options = pair(frame, weighted, vce=vce)
    fit = frame.npr.lprobust("y", "x", **options)
    leverage = [
        slow.fit(c, 2, b).leverage[np.where(slow.w > 0, abs(slow.x - c), np.inf).argmin()]
        for c, b in fit.select("eval", "b").rows()
    ]
    is_alone = np.array(leverage) > 0.9
    assert 0 < is_alone.sum() < len(fit)
    is_noted = fit["note"].fill_null("").str.contains("closest row")
    assert is_noted.to_list() == (is_alone & (not vce.startswith("nn"))).tolist()
