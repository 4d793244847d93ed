import math

import direct
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import sample
from scipy import optimize, special

import polars_npr as npr
from polars_npr._methods.snooping import critical

LEE = npr.datasets.load("lee08")

# Armstrong and Kolesár's Table 1: tri and epa in the interior, then at a boundary.
TABLE_1 = {
    1.0: (1.96, 1.96, 1.95, 1.96),
    1.2: (2.01, 2.03, 2.03, 2.05),
    1.4: (2.05, 2.08, 2.08, 2.11),
    1.6: (2.09, 2.12, 2.12, 2.15),
    1.8: (2.11, 2.15, 2.16, 2.19),
    2: (2.14, 2.17, 2.18, 2.22),
    3: (2.22, 2.27, 2.27, 2.32),
    4: (2.26, 2.31, 2.32, 2.37),
    5: (2.30, 2.35, 2.35, 2.41),
    6: (2.32, 2.37, 2.37, 2.43),
    7: (2.34, 2.39, 2.39, 2.45),
    8: (2.35, 2.41, 2.41, 2.47),
    9: (2.37, 2.42, 2.43, 2.48),
    10: (2.38, 2.44, 2.44, 2.50),
    20: (2.45, 2.51, 2.52, 2.58),
    50: (2.53, 2.59, 2.60, 2.66),
    100: (2.57, 2.64, 2.65, 2.71),
}


@pytest.mark.parametrize(("ratio", "printed"), TABLE_1.items())
def test_the_papers_table(ratio, printed):
    ours = [
        npr.snooping_cv(ratio, kernel=k, boundary=edge)
        for edge in (False, True)
        for k in ("tri", "epa")
    ]
    assert_allclose(ours, printed, atol=0.03)


@pytest.mark.parametrize(
    ("ratio", "options"),
    [
        (3, {"kernel": "epa", "p": 2, "deriv": 1, "boundary": 0.7, "level": 90}),
        (6, {"kernel": "tri", "p": 3, "deriv": 0, "boundary": 0, "level": 80, "sided": 1}),
        ([1, 1.3, 2, 7], {"kernel": "uni", "p": 2, "deriv": 2, "boundary": 2, "level": 95}),
        ([1, 1.1, 1.2, 3], {"kernel": "tri", "p": 0, "deriv": 0, "boundary": 0, "level": 50}),
    ],
)
def test_equals_brute_force_on_a_fine_design(ratio, options):
    bandwidths = ratio if isinstance(ratio, list) else np.geomspace(1, ratio, 50)
    x = np.arange(-options["boundary"], max(bandwidths), 1e-3) + 5e-4
    fits = [direct.Fit(x, x, 1, options["p"], h, options["kernel"]) for h in bandwidths]
    weights = np.array([fit.rows[options["deriv"]] for fit in fits])
    root = np.linalg.qr((weights / np.linalg.norm(weights, axis=1, keepdims=True)).T, mode="r")
    paths = np.random.default_rng(0).standard_normal((600_000, len(root))) @ root
    largest = (paths if options.get("sided") == 1 else abs(paths)).max(axis=1)
    expected = np.quantile(largest, options["level"] / 100)
    assert npr.snooping_cv(ratio, **options) == pytest.approx(expected, abs=0.01)


def test_a_range_needs_more_than_any_list_within_it():
    lists = [npr.snooping_cv(np.geomspace(1, 3, size), kernel="uni") for size in (2, 8, 64)]
    assert npr.snooping_cv(1) < lists[0] < lists[1] < lists[2] < npr.snooping_cv(3, kernel="uni")


def test_a_distance_of_one_is_not_true():
    values = [npr.snooping_cv(10, boundary=edge) for edge in (True, 0, 1, False, math.inf)]
    assert values[0] == values[1] != values[2] != values[3] == values[4]


@pytest.mark.parametrize("kernel", ["uni", "tri"])
def test_coverage_and_breakdown_invert_the_critical_value(kernel):
    crit = npr.snooping_cv(4, kernel=kernel)
    assert npr.snooping_breakdown(2 * crit + 1, 2, null=1, kernel=kernel) == pytest.approx(
        4, rel=0.1
    )
    level = npr.snooping_coverage(4, kernel=kernel)
    assert npr.snooping_cv(4, kernel=kernel, level=level) == pytest.approx(1.96, abs=1e-3)
    assert math.isnan(npr.snooping_breakdown(1, 1, kernel=kernel))
    assert npr.snooping_breakdown(5, 1, kernel=kernel) == math.inf
    assert npr.snooping_coverage(1, kernel=kernel) == 95


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({"ratio": 0.5}, "at least 1"),
        ({"ratio": math.inf}, "finite"),
        ({"ratio": []}, "empty"),
        ({"ratio": [1, -2]}, "positive"),
        ({"ratio": np.arange(1, 600)}, "limit"),
        ({"ratio": 2, "kernel": "gau"}, "not one of"),
        ({"ratio": 2, "level": 40}, "between 50 and 100"),
        ({"ratio": 2, "boundary": -1}, "at least 0"),
        ({"ratio": 2, "deriv": 2}, "exceeds p"),
        ({"ratio": 2, "method": "extreme-value"}, "above e"),
    ],
)
def test_bad_options(arguments, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        npr.snooping_cv(**arguments)


def test_the_papers_lee_interval():
    row = LEE.npr.rdsnoop("voteshare", "margin", h=[40, 2, 29.4, 2], p=2).row(1, named=True)
    assert_allclose([row["h"], row["conf_low"], row["conf_high"]], [29.4, 4.49, 8.87], atol=0.005)


@pytest.mark.parametrize(
    "options", [{}, {"fuzzy": "t", "vce": "hc2"}, {"deriv": 1, "p": 2, "vce": "hc1"}]
)
def test_each_row_is_the_conventional_rd_estimate(options):
    frame, columns = npr.datasets.load("rd_sim"), ["estimate", "std_error"]
    sweep = frame.npr.rdsnoop("y", "x", h=[0.2, 0.5], **options)
    single = pl.concat(frame.npr.rdrobust("y", "x", h=h, **options) for h in (0.2, 0.5))
    assert_allclose(sweep.select(columns), single.select(columns))


def test_each_point_has_the_band_of_its_distance_from_the_edge():
    frame = sample(1000).with_columns(pl.col("x") - pl.col("x").min())
    sweep = frame.npr.lpsnoop("y", "x", eval=[0, 0.1, 0.5], h=[0.05, 0.3])
    expected = [npr.snooping_cv(6, kernel="epa", boundary=edge) for edge in (True, 2, False)]
    assert_allclose(sweep["band_crit"][::2], expected, atol=1e-6)
    curve = frame.npr.lprobust("y", "x", eval=[0, 0.1, 0.5], h=0.3)
    assert_allclose(
        sweep.select("estimate", "std_error")[1::2], curve.select("estimate", "std_error")
    )


def test_a_bandwidth_too_small_is_null_and_the_band_spans_the_rest():
    with pytest.warns(npr.NprWarning, match="h=0.001 leaves"):
        sweep = LEE.npr.rdsnoop("voteshare", "margin", h=[0.001, 5, 20], sided=1)
    assert sweep["band_crit"].to_list() == [None, *[npr.snooping_cv(4, sided=1)] * 2]
    with pytest.raises(npr.NprError, match=r"h=0\.001 leaves"):
        LEE.npr.rdsnoop("voteshare", "margin", h=[0.001])


def test_groups_with_one_ratio_compute_it_once():
    critical._critical.cache_clear()
    sample(100_000).npr.rdsnoop(
        "y", "x", c=0.5, h=[0.3, 0.45], by=(pl.int_range(pl.len()) % 1000).alias("g")
    )
    assert critical._critical.cache_info().misses == 1


def test_late_is_two_stage_least_squares():
    frame = npr.datasets.load("iv_sim")
    is_high, is_low = pl.col("z") >= pl.col("z").max() - 0.2, pl.col("z") <= pl.col("z").min() + 0.2
    y, d, high = frame.filter(is_high | is_low).select("y", "d", is_high).to_numpy().T
    instrument = high - high.mean()
    slope = instrument @ y / (instrument @ d)
    error = y - y.mean() - slope * (d - d.mean())
    expected = slope, np.linalg.norm(instrument * error) / abs(instrument @ d), len(y)
    assert_allclose(
        frame.npr.late("y", "d", "z", h=0.2).select("estimate", "std_error", "n_eff").row(0),
        expected,
    )


def test_trimmed_ate_equals_its_numerical_influence_function():
    frame = sample(80)
    y, d, z = frame.select("y", "treated", "z").to_numpy().T
    design = np.column_stack([np.ones(80), z, frame["x"]])

    def propensity(w):
        root = optimize.root(
            lambda b: (w * (d - special.expit(design @ b))) @ design, np.zeros(3), tol=1e-14
        )
        return special.expit(design @ root.x)

    kept = abs(propensity(np.ones(80)) - 0.5) <= 0.4

    def estimate(w):
        e = propensity(w)
        return np.average(y, weights=w * kept * d / e) - np.average(
            y, weights=w * kept * (1 - d) / (1 - e)
        )

    influence = [(estimate(1 + step) - estimate(1 - step)) / 2e-4 for step in 1e-4 * np.eye(80)]
    fit = frame.npr.trimmed_ate(
        "y", "treated", covs=["z", "x", pl.col("z") * 2, pl.lit(1)], trim=0.1
    )
    expected = estimate(np.ones(80)), np.linalg.norm(influence), kept.sum()
    assert_allclose(fit.select("estimate", "std_error", "n_eff").row(0), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"treatment": "cluster", "covs": "z"}, "must be 0/1"),
        ({"treatment": pl.col("z") > 0, "covs": "z"}, "separate"),
        ({"covs": pl.col("arm") * (pl.col("z") > 1)}, "separate"),
        ({"propensity": pl.col("x").round(1)}, "propensity of 0 or 1"),
        ({"propensity": "z"}, "between 0 and 1"),
        ({}, "exactly one"),
        ({"covs": "z", "trim": 0.5}, "below 0.5"),
    ],
)
def test_trimmed_ate_names_the_cause(data, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        data.npr.trimmed_ate(**({"y": "y", "treatment": "arm", "trim": 0} | options))


def test_late_names_the_cause(data):
    with pytest.raises(npr.NprError, match="does not move"):
        data.npr.late("y", pl.lit(1), "x", h=[0.1, 0.2])
    with pytest.warns(npr.NprWarning, match="half the range"):
        sweep = data.npr.late("y", "arm", "x", h=[0.1, 0.2, 0.9])
    assert sweep["ratio"].to_list() == [2, 2, None]
    assert "weak" in sweep["note"][0]


@pytest.mark.parametrize(
    "options",
    [
        {"covs": ["z", "site"]},
        {"weights": "w"},
        {"cluster": "cluster"},
        {"covs": "z", "weights": "w", "cluster": "cluster", "vce": "cr3"},
    ],
)
def test_a_sweep_follows_the_specification_that_is_reported(data, options):
    widths, columns = [0.2, 0.35], ["estimate", "std_error"]
    at_cutoff = pl.concat(data.npr.rdrobust("y", "x", c=0.5, h=h, **options) for h in widths)
    np.testing.assert_allclose(
        data.npr.rdsnoop("y", "x", c=0.5, h=widths, **options)[columns], at_cutoff[columns]
    )
    at_point = data.npr.lprobust("y", "x", eval=[0.5, 0.5], h=widths, **options)
    np.testing.assert_allclose(
        data.npr.lpsnoop("y", "x", eval=0.5, h=widths, **options)[columns], at_point[columns]
    )
