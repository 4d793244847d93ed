"""`lpquantile`: its solver against SciPy's, its interval against its definition, and its rules."""

import numpy as np
import polars as pl
import pytest
from drawing import Drawing
from everyday import noted, stacked
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import assert_same, sample
from scipy.optimize import linprog
from scipy.stats import norm

import polars_npr as npr
from polars_npr._engine.quantile import Window, folding, simplex, solve


def programme(d, y, k, order, u, pull=0.0):
    """The least loss and its intercept, by the dual linear programme. None if it is unbounded."""
    powers = np.vander(d, order + 1, increasing=True)
    bounds = np.column_stack([(u - 1) * k, u * k])
    found = linprog(-y, A_eq=powers.T, b_eq=pull * np.eye(order + 1)[0], bounds=bounds)
    return (-found.fun, -found.eqlin.marginals[0]) if found.success else None


def loss(d, y, k, basis, u, pull):
    fit = np.polynomial.Polynomial.fit(d[basis], y[basis], len(basis) - 1, domain=[-1, 1])
    residuals = y - fit(d)
    return k @ (residuals * (u - (residuals < 0))) + pull * fit(0)


OUTCOMES = {
    "normal": lambda rng, d: rng.normal(size=len(d)),
    "cauchy": lambda rng, d: rng.standard_cauchy(len(d)),
    "three values": lambda rng, d: rng.integers(0, 3, len(d)) * 1.0,
    "mostly zero": lambda rng, d: rng.exponential(size=len(d)) * (rng.random(len(d)) < 0.2),
    "constant": lambda rng, d: np.ones(len(d)),
    "on a line": lambda rng, d: 1 + 2 * d,
}


@pytest.mark.parametrize("is_folded", [False, True])
@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    rows=st.sampled_from([6, 9, 40, 300]),
    values=st.sampled_from([5, 12, 10**6]),
    outcome=st.sampled_from(list(OUTCOMES)),
    order=st.integers(0, 3),
    u=st.sampled_from([0.05, 0.25, 0.5, 0.9]),
    pull=st.sampled_from([0, 0, 0.02, -0.1, 0.6]),
    is_uniform=st.booleans(),
)
def test_the_solver_finds_the_least_loss(
    is_folded, seed, rows, values, outcome, order, u, pull, is_uniform
):
    rng = np.random.default_rng(seed)
    sites = np.append(np.linspace(0, values - 1, 5).round(), rng.integers(0, values, rows - 5))
    d = np.sort(1.8 * sites / values - 0.9)
    y, k = OUTCOMES[outcome](rng, d), np.ones(rows) if is_uniform else 1 - d**2
    pull *= k.sum() + 0.01
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        if is_folded:
            patch.setattr(folding, "LARGEST_WHOLE", 8)
            patch.setattr(folding, "_NEAR", 0.5)
        (solution,) = solve([Window(d, y + 1e-8 * rng.random(rows), k)], order, u, [pull])
    expected = programme(d, y, k, order, u, pull)
    assert solution.has_converged
    assert solution.is_bounded == (expected is not None)
    if expected:
        assert loss(d, y, k, solution.basis, u, pull) == pytest.approx(expected[0], abs=1e-5)


@pytest.mark.parametrize("rows", [500, 9000])
@pytest.mark.parametrize("options", [{}, {"weights": "w", "kernel": "tri"}, {"p": 3}])
def test_the_columns_follow_their_definitions(rows, options):
    frame, u, h, p = sample(rows), 0.3, 0.4, options.get("p", 1)
    fit = frame.npr.lpquantile("y", "x", quantile=u, eval=0.25, h=h, level=90, **options)
    d = (frame["x"].to_numpy() - 0.25) / h
    k = (1 - abs(d)) * frame["w"].to_numpy() if "weights" in options else 1 - d**2
    d, y, k = (one[k > 0] for one in (d, frame["y"].to_numpy(), k))
    plain, a = (
        np.linalg.pinv(np.vander(d, o + 1, increasing=True) * np.sqrt(k)[:, None])[0] * np.sqrt(k)
        for o in (p, p + 1)
    )
    z = norm.ppf(0.95)
    half, lean = (
        z * np.sqrt(u * (1 - u) * a @ a),
        (2 * u - 1) * (z**2 - 1) / 6 * (a**3).sum() / (a @ a),
    )
    cases = (p, 0), (p + 1, 0), (p + 1, lean + half), (p + 1, lean - half)
    expected = [programme(d, y, k, o, u, s / (a * a / k).sum())[1] for o, s in cases]
    error = (expected[3] - expected[2]) / 2 / z
    expected += [error, error * np.sqrt(plain @ plain / (a @ a)), len(d)]
    names = "estimate", "estimate_bc", "conf_low", "conf_high", "std_error_rb", "std_error", "n_eff"
    assert fit[names].row(0) == pytest.approx(expected, rel=1e-6)


def test_quantiles_follow_a_change_of_units_and_of_sign():
    frame, ends = sample(), ["estimate", "conf_low", "conf_high", "band_high", "h"]
    fit = frame.npr.lpquantile("y", "x", quantile=0.25, band=True)
    moved = frame.npr.lpquantile(1e9 + 1e3 * pl.col("y"), "x", quantile=0.25, band=True)
    assert_same(moved.select((pl.col(ends[:-1]) - 1e9) / 1e3, "h"), fit[ends], 1e-5)
    mirrored = frame.npr.lpquantile(-pl.col("y"), "x", quantile=0.75)
    assert (-mirrored["conf_high"]).to_numpy() == pytest.approx(fit["conf_low"].to_numpy())


def test_an_outlier_moves_nothing():
    frame, is_top = sample(1000), pl.col("y") == pl.max("y")
    near, far = (
        frame.with_columns(y=pl.when(is_top).then(size).otherwise("y")).npr.lpquantile("y", "x")
        for size in (50, 1e12)
    )
    assert_same(near, far, 1e-6)


def test_curves_never_cross_and_rows_come_by_quantile():
    levels = [0.52, 0.5, 0.48, 0.9, 0.1]
    fit = sample(150).npr.lpquantile("y", "x", quantile=levels, band=True)
    assert fit["quantile"].to_list() == np.repeat(sorted(levels), 30).tolist()
    for name in ("estimate", "estimate_bc", "conf_low", "band_high"):
        values = fit[name].to_numpy().reshape(5, 30)
        assert (values[1:] >= values[:-1]).all()
    assert (fit["band_low"] <= fit["conf_low"]).all()


def test_ties_give_the_same_in_any_order_and_ends_on_their_steps():
    frame = sample(800, "tied").with_columns(y=(2 * pl.col("y")).round().clip(0))
    options = {"quantile": [0.2, 0.5, 0.8], "kernel": "uni", "cluster": "cluster"}
    fit = frame.npr.lpquantile("y", "x", **options)
    assert_same(frame.reverse().npr.lpquantile("y", "x", **options), fit)
    assert fit["conf_low"].min() == fit["estimate"].min() == 0
    assert fit["conf_low"].is_in(frame["y"].implode()).all()


def test_too_few_rows_beyond_give_an_infinite_end_and_the_advice_helps():
    frame = sample(300)
    fit = frame.npr.lpquantile("y", "x", quantile=0.98, h=0.1, neval=5)
    assert fit["conf_high"].is_infinite().all()
    assert fit["std_error"].is_null().all()
    assert noted(fit, "Too few rows of 'y' lie beyond") == 1
    assert "\N{INFINITY}" in str(fit.npr.table())
    assert Drawing(fit.npr.plot()).says("Triangles mark")
    assert frame.npr.lpquantile("y", "x", quantile=0.7, h=0.3, eval=0.5)["note"].is_null().all()


@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "cluster"}])
def test_a_difference_comes_from_each_arms_own_fit(options):
    frame = sample(900)
    options |= {"quantile": [0.25, 0.5], "eval": [0.3, 0.6]}
    fit = frame.npr.lpquantile("y", "x", treatment="arm", **options)
    one, zero = (frame.filter(arm=arm).npr.lpquantile("y", "x", **options) for arm in (1, 0))
    below = np.hypot(one["estimate_bc"] - one["conf_low"], zero["conf_high"] - zero["estimate_bc"])
    expected = {
        "estimate": one["estimate"] - zero["estimate"],
        "conf_low": one["estimate_bc"] - zero["estimate_bc"] - below,
        "std_error": np.hypot(one["std_error"], zero["std_error"]),
        "h_control": zero["h"],
    }
    assert_same(fit.select(*expected), pl.DataFrame(expected))
    contrast = frame.npr.contrast("y", "x", treatment="arm", band=False).drop("p_value").columns
    assert fit.columns == [contrast[0], "quantile", *contrast[1:]]


def test_clusters_lengthen_the_interval_only_if_they_are_alike():
    frame = sample(3000)
    shock = pl.Series(np.random.default_rng(1).normal(size=40)).gather(frame["cluster"])
    for y, low, high in ((pl.col("y"), 1, 1.3), (pl.col("y") + shock, 2, 9)):
        plain, clustered = (
            frame.npr.lpquantile(y, "x", h=0.3, cluster=c) for c in (None, "cluster")
        )
        ratio = (clustered["conf_high"] - clustered["conf_low"]) / (
            plain["conf_high"] - plain["conf_low"]
        )
        assert low <= ratio.median() < high


def test_the_default_interval_covers():
    rng = np.random.default_rng(0)
    x = rng.random((60, 500))
    frame = stacked(60, x=x, y=np.exp(np.sin(4 * x) + rng.normal(size=x.shape)))
    fit = frame.npr.lpquantile("y", "x", quantile=[0.2, 0.5], neval=6, by="sample")
    truth = np.exp(np.sin(4 * fit["eval"].to_numpy()) + norm.ppf(fit["quantile"]))
    assert 0.92 < pl.Series(truth).is_between(fit["conf_low"], fit["conf_high"]).mean() < 0.99


def test_a_fit_that_does_not_converge_is_null_with_a_note(monkeypatch):
    monkeypatch.setattr(simplex, "_MOST_STEPS", 1)
    with pytest.warns(npr.NprWarning, match="did not converge"):
        fit = sample().npr.lpquantile("y", "x", by="site", neval=3)
    assert fit["estimate"].is_null().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 90}, r"pass 0\.9\."),
        ({"quantile": [0.5, 1]}, "strictly between"),
        ({"quantile": []}, "quantile is empty"),
        ({"quantile": "median"}, "must be a number"),
        ({"control": 0}, "no treatment"),
    ],
)
def test_bad_options_are_refused_at_the_call(options, message):
    with pytest.raises(npr.NprError, match=message):
        sample().lazy().npr.lpquantile("y", "x", **options)


def test_the_chart_is_one_family_over_rows_and_never_over_their_means():
    frame = sample(5000)
    fit = frame.npr.lpquantile("y", "x", quantile=[0.1, 0.5, 0.9], neval=5)
    chart = fit.npr.plot(data=frame)
    assert Drawing(chart).marks["fit line"] == 3
    assert Drawing(chart).says("one in 3 of the 5,000 rows")
    assert (
        pl.DataFrame(chart.data["values"], infer_schema_length=None)
        .filter(part="data")["observed"]
        .is_in(frame["y"].implode())
        .all()
    )
    with pytest.raises(npr.NprError, match="Fit it again"):
        fit.npr.plot(level=80)


def test_a_window_that_was_widened_for_an_extreme_quantile_gets_a_note():
    frame = sample(400).with_columns(y=5 * (12 * pl.col("x")).sin() + pl.col("z") / 3)
    fit = frame.npr.lpquantile("y", "x", quantile=[0.5, 0.95])
    assert noted(fit.filter(quantile=0.95), "may be too smooth") > 0.5
    assert noted(fit.filter(quantile=0.5), "may be too smooth") == 0
