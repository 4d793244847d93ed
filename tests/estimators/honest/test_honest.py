from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import assert_same, numbers, sample
from scipy import stats

import polars_npr as npr
from polars_npr._engine.inference.intervals import bias_aware_crit

KERNELS = {
    "tri": lambda u: np.maximum(1 - abs(u), 0),
    "epa": lambda u: np.maximum(1 - u**2, 0),
    "uni": lambda u: 1.0 * (abs(u) <= 1),
}


def regression(d, h, kernel, w=1.0, others=(), at_cutoff=True):
    """The estimate's weights, and the function that gives a column's residuals."""
    one, root = np.ones(len(d)), np.sqrt(w * KERNELS[kernel](d / h))
    basis = np.column_stack(
        [d >= 0, one, d / h, d / h * (d >= 0), *others] if at_cutoff else [one, d / h]
    )
    solver = np.linalg.pinv(basis * root[:, None]) * root
    return solver[0], lambda y: y - basis @ (solver @ y)


def worst_bias(d, a, at_cutoff):
    if at_cutoff:
        return abs(a @ (d * abs(d))) / 2
    s = np.linspace(0, abs(d[a != 0]).max(), 4001)[:, None]
    return sum(np.trapezoid(abs(np.maximum(side - s, 0) @ a), s[:, 0]) for side in (d, -d))


@pytest.mark.parametrize("shape", ["uniform", "skewed", "tied", "far from zero"])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    "options", [{}, {"weights": "w", "covs": ["z"]}, {"cluster": "cluster", "fuzzy": "treated"}]
)
def test_rdhonest_equals_one_regression(shape, kernel, options):
    frame = sample(500, shape).filter(pl.col("w") > 0)
    c, h = frame["x"].median(), frame["x"].std() * 0.83
    bounds = np.array([2.0, 0.5]) / h**2
    fit = frame.npr.rdhonest(
        "y",
        "x",
        c=c,
        h=h,
        M=bounds if "fuzzy" in options else bounds[0],
        kernel=kernel,
        vce="hc0",
        **options,
    )
    d, y, t = frame["x"].to_numpy() - c, frame["y"].to_numpy(), frame["treated"].to_numpy()
    w = frame["w"].to_numpy() ** ("weights" in options)
    a, residuals = regression(d, h, kernel, w, [frame["z"]] * ("covs" in options))
    estimate, u, bound = a @ y, y, bounds[0]
    if "fuzzy" in options:
        estimate /= a @ t
        u, bound = (y - estimate * t) / (a @ t), bounds @ [1, abs(estimate)] / abs(a @ t)
    scores = np.bincount(
        frame["cluster"] if "cluster" in options else np.arange(len(d)), a * residuals(u)
    )
    expected = [
        estimate,
        np.linalg.norm(scores),
        bound * worst_bias(d, a, True),
        max((a / w) ** 2) / sum(a**2 / w),
    ]
    assert_allclose(
        fit.select("estimate", "std_error", "max_bias", "max_leverage").row(0), expected, 1e-7
    )


def test_weighted_neighbours_equal_a_slow_search():
    frame = sample(200).filter(pl.col("w") > 0)
    d, y, w = frame["x"].to_numpy() - 0.5, frame["y"].to_numpy(), frame["w"].to_numpy()
    a, variance = regression(d, 0.3, "tri", w)[0], 0
    for i in np.flatnonzero(abs(d) < 0.3):
        block = np.argsort(np.where((abs(d) < 0.3) & (d * d[i] > 0), abs(d - d[i]), np.inf))[:4]
        total = w[block].sum()
        variance += a[i] ** 2 * total / (total - w[i]) * (y[i] - w[block] @ y[block] / total) ** 2
    fit = frame.npr.rdhonest("y", "x", c=0.5, h=0.3, M=1, weights="w")
    assert fit["std_error"][0] == pytest.approx(np.sqrt(variance))


@pytest.mark.parametrize("at", [-0.1, 0, 0.03, 0.1, 0.5])
def test_the_bias_at_a_point_is_the_integral(data, at):
    d = data["x"].to_numpy() - at
    a = regression(d, 0.4, "tri", at_cutoff=False)[0]
    fit = data.npr.lphonest("y", "x", eval=at, h=0.4, M=3)
    assert_allclose(
        fit.select("estimate", "max_bias").row(0),
        [a @ data["y"].to_numpy(), 3 * worst_bias(d, a, False)],
        1e-5,
    )


@pytest.mark.parametrize("shape", ["uniform", "skewed", "tied"])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("at_cutoff", [True, False])
def test_the_criterion_equals_direct_sums_and_its_minimum_is_global(
    shape, kernel, at_cutoff, monkeypatch
):
    from polars_npr._methods.honest.search import Search

    seen, best = [], Search.best
    monkeypatch.setattr(Search, "best", lambda *args: seen.append(args) or best(*args))
    frame = (
        sample(150, shape).filter(pl.col("w") > 0).with_columns(pl.col("y") + pl.col("cluster") % 3)
    )
    c = frame["x"].quantile(0.5 if at_cutoff else 0.07)
    options = {"M": 4 / frame["x"].var(), "kernel": kernel, "weights": "w", "cluster": "cluster"}
    fit = (
        frame.npr.rdhonest("y", "x", c=c, **options)
        if at_cutoff
        else frame.npr.lphonest("y", "x", eval=c, **options)
    )
    ((search, criterion, bound, low),) = seen
    d, noise = frame["x"].to_numpy() - c, criterion.noise
    assert noise.within_cluster.item() > 0
    for h in (fit["h"][0], 0.37 * criterion.reach):
        a = regression(d, h, kernel, frame["w"].to_numpy(), at_cutoff=at_cutoff)[0]
        variance = np.where(d < 0, noise.variance[0], noise.variance[-1]) @ a**2
        variance += noise.within_cluster.item() * (
            sum(np.bincount(frame["cluster"], a) ** 2) - a @ a
        )
        assert_allclose(
            np.ravel(criterion(np.array([h]))), [worst_bias(d, a, at_cutoff), variance.item()], 1e-5
        )
    trials = np.append(np.geomspace(low, criterion.reach, 5000), fit["h"][0])
    losses = search.loss(criterion(trials), bound)
    assert losses[-1] <= losses.min() * (1 + 1e-9)


def test_published_numbers():
    lee, columns = (
        npr.datasets.load("lee08"),
        ("estimate", "std_error", "max_bias", "conf_low", "n_equivalent"),
    )
    fit = lee.npr.rdhonest("voteshare", "margin", M=0.1, h=8)
    assert_allclose(
        fit.select(columns).row(0), [5.873853, 1.348925, 0.6706413, 2.934244, 793.5835], 1e-6
    )
    assert lee.npr.rdhonest("voteshare", "margin")["h"][0] == pytest.approx(7.715, abs=5e-4)
    assert npr.datasets.load("headstart").npr.rdhonest("morths", "povrate")["std_error"][
        0
    ] == pytest.approx(1.272338, 1e-5)


@pytest.mark.parametrize("level", [10, 50, 95, 99.99])
def test_the_critical_value_is_the_folded_normals_quantile(level):
    bias = np.array([0, 1e-4, 0.5, 2, 30])
    assert_allclose(bias_aware_crit(bias, level), stats.foldnorm.ppf(level / 100, bias), 1e-7)


def test_the_p_value_is_the_level_at_which_the_interval_touches_zero(data):
    options = {"c": 0.5, "M": 30, "h": 0.3}
    p = data.npr.rdhonest(pl.col("y") + (pl.col("x") > 0.5), "x", **options)["p_value"][0]
    touching = data.npr.rdhonest(
        pl.col("y") + (pl.col("x") > 0.5), "x", level=100 * (1 - p), **options
    )
    assert touching["conf_low"][0] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"covs": ["z"]}, {"criterion": "length"}])
def test_a_list_of_bounds_equals_each_alone(data, options):
    fit = data.npr.rdhonest("y", "x", c=0.5, M=[50, 0, 5], **options)
    assert_same(
        fit, pl.concat(data.npr.rdhonest("y", "x", c=0.5, M=m, **options) for m in (50, 0, 5))
    )
    assert fit["h"][0] < fit["h"][2] < fit["h"][1]


@pytest.mark.parametrize("scale", [1, 1e3, 1e-6])
def test_the_rule_of_thumb_finds_an_inner_maximum_in_any_units(scale):
    x = np.linspace(-1, 1, 201)
    frame = pl.DataFrame(
        {"x": x * scale, "y": (x > 0) * (3 * x**2 - (x - 0.5) ** 4 + 1 / 16) * (x >= 0)}
    )
    fit = frame.npr.rdhonest("y", "x")
    assert fit["M"][0] * scale**2 == pytest.approx(6)
    assert "rule of thumb" in fit["method"][0]


def test_the_bound_for_dates_is_per_squared_day(data):
    days = data.with_columns((pl.col("x") * 1000).cast(pl.Int32))
    timed = days.with_columns(pl.col("x").cast(pl.Date).cast(pl.Datetime("ms")))
    fits = (
        days.npr.rdhonest("y", "x", c=500, M=1e-4),
        timed.npr.rdhonest("y", "x", c=date(1970, 1, 1) + timedelta(500), M=1e-4),
    )
    assert_same(*(numbers(fit).drop("cutoff", "h") for fit in fits), 1e-5)


def test_a_discrete_score_gets_no_note_and_rdrobust_points_here():
    frame = sample(2000, "tied").with_columns(pl.col("x") // 2)
    assert frame.npr.rdhonest("y", "x", c=10)["note"][0] is None
    assert "rdhonest" in frame.npr.rdrobust("y", "x", c=10)["note"][0]


def test_notes(data):
    flat = data.npr.rdhonest(pl.col("y") * 0 + 3, "x", c=0.5).row(0, named=True)
    assert (flat["M"], flat["conf_crit"], flat["p_value"], flat["conf_low"]) == (0, None, None, 0)
    assert flat["h"] == (data["x"] - 0.5).abs().max()
    for options, phrase in (
        ({"h": 0.03}, "max_leverage"),
        ({"cluster": pl.col("cluster") % 5}, "Only 5 clusters"),
        ({"fuzzy": "arm"}, "first stage is weak"),
    ):
        assert phrase in data.npr.rdhonest("y", "x", c=0.5, **options)["note"][0]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"M": -1}, "negative"),
        ({"M": np.inf}, "finite"),
        ({"M": []}, "empty"),
        ({"M": [[1, 2]]}, "Without fuzzy"),
        ({"M": 1, "fuzzy": "treated"}, "a pair"),
        ({"h": [1, 2]}, "limit of 1"),
        ({"vce": "hc3"}, "not one of"),
        ({"criterion": "cer"}, "not one of"),
        ({"x": (pl.col("x") * 8).floor(), "c": 4}, "Pass M"),
        ({"x": (pl.col("x") * 4).floor(), "c": 2, "M": 1}, "Pass h"),
        ({"h": 1e-4}, "distinct value"),
        ({"cluster": pl.col("arm") * 0}, "one cluster"),
        ({"fuzzy": pl.col("x").alias("t"), "M": (1, 1), "h": 0.3}, "no jump"),
        ({"weights": pl.col("w") * 0}, "zero, null or NaN"),
    ],
)
def test_bad_input(data, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        data.npr.rdhonest(**({"y": "y", "x": "x", "c": 0.5} | options))


@pytest.mark.parametrize("options", [{}, {"vce": "hc0"}, {"covs": "z"}, {"cluster": "cluster"}])
def test_a_group_with_no_first_stage_spoils_no_other(data, options):
    options = {"c": 0.5, "fuzzy": "treated", "h": 0.3, "M": (1, 1), "by": "site", **options}
    flat = data.with_columns(site=pl.lit("other"), treated=(pl.col("x") > 0.9).cast(pl.Int64))
    with pytest.warns(npr.NprWarning, match="no jump"):
        fit = pl.concat([data, flat]).npr.rdhonest("y", "x", **options)
    assert_same(fit[[0, 2]], data.npr.rdhonest("y", "x", **options))
