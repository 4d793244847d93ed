"""Two regressors, against slow formulas on whole matrices and against invariances."""

from math import factorial

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from samples import assert_same, call, sample
from scipy.stats import norm
from scipy.stats import t as student

import polars_npr as npr

X, AT = ["x", "z"], np.array([(0.3, 0.0), (0.55, 0.0), (0.9, 0.0)])
FIT = ["estimate", "std_error", "estimate_bc", "std_error_rb"]
KERNELS = {"epa": lambda u: 0.75 * (1 - u**2), "tri": lambda u: 1 - abs(u)}


def box(d, width, kernel):
    return np.maximum(KERNELS[kernel](d / width), 0).prod(axis=1)


def polynomial(d, y, k, order):
    """The terms, the weights on y of their coefficients, the residuals and the leverages."""
    powers = [(j, total - j) for total in range(order + 1) for j in range(total + 1)]
    terms = np.column_stack([(d**one).prod(axis=1) for one in powers])
    weights = np.linalg.pinv(terms * np.sqrt(k)[:, None]) * np.sqrt(k)
    errors, leverage = y - terms @ (weights @ y), np.einsum("rj,jr->r", terms, weights)
    return dict(zip(powers, zip(terms.T, weights, strict=True), strict=True)), errors, leverage


def direct(frame, at, h, b, w, p=1, deriv=(0, 0), kernel="epa", vce="hc2"):
    """For each estimate: its value, its scores and the count of its terms. Then the window."""
    d, y = frame[X].to_numpy() - at, frame["y"].to_numpy()
    k, pilot_k = w * box(d, h, kernel), w * box(d, b, kernel)
    main, pilot = polynomial(d, y, k, p), polynomial(d, y, pilot_k, p + 1)
    a = main[0][deriv][1] * factorial(deriv[0]) * factorial(deriv[1])
    bias = sum((a @ term) * own for power, (term, own) in pilot[0].items() if sum(power) > p)
    power = {"hc2": 0.5, "hc3": 1}.get(vce, 0)
    found = [
        (one @ y, one * errors / (1 - leverage) ** power, len(terms))
        for one, (terms, errors, leverage) in ((a, main), (a - bias, pilot))
    ]
    return found, (w > 0) & (box(d, np.maximum(h, b), kernel) > 0)


def summed(frame, scores, window, terms, vce):
    """The scores of rows or clusters, with the small-sample factor."""
    rows = window.sum()
    if vce != "cr1":
        return scores * np.sqrt(rows / (rows - terms) if vce == "hc1" else 1)
    clusters = frame["cluster"].filter(window).n_unique()
    factor = (rows - 1) / (rows - terms) * clusters / (clusters - 1)
    return np.bincount(frame["cluster"], scores) * np.sqrt(factor)


def options_of(frame, vce, is_weighted):
    options = {"vce": vce, "cluster": "cluster" if vce == "cr1" else None, "interval": "normal"}
    w = frame["w"].to_numpy() if is_weighted else np.ones(len(frame))
    return w, options | {"weights": "w" if is_weighted else None}


VCES = st.sampled_from(["hc0", "hc1", "hc2", "hc3", "cr1"])


@settings(max_examples=60)
@given(
    vce=VCES,
    is_weighted=st.booleans(),
    kernel=st.sampled_from(list(KERNELS)),
    order=st.sampled_from([(0, (0, 0)), (1, (0, 0)), (2, (0, 1)), (2, (2, 0)), (3, (1, 1))]),
    b=st.sampled_from([(0.3, 1.2), (0.45, 1.0)]),
    shape=st.sampled_from(["uniform", "some ties"]),
)
def test_a_surface_follows_its_formula(vce, is_weighted, kernel, order, b, shape):
    frame, h = sample(700, shape), (0.3, 1.2)
    w, options = options_of(frame, vce, is_weighted)
    fit = frame.npr.lpsurface(
        "y", X, eval=AT, h=h, b=b, p=order[0], deriv=order[1], kernel=kernel, **options
    )
    for at, row in zip(AT, fit.iter_rows(named=True), strict=True):
        found, window = direct(frame, at, h, b, w, *order, kernel, vce)
        errors = [np.linalg.norm(summed(frame, s, window, terms, vce)) for _, s, terms in found]
        expected = [found[0][0], errors[0], found[1][0], errors[1]]
        assert [row[name] for name in FIT] == pytest.approx(expected, rel=1e-7)
        assert row["n_eff"] == window.sum()
        assert row["conf_high"] == pytest.approx(expected[2] + norm.ppf(0.975) * expected[3])


@settings(max_examples=20)
@given(vce=VCES, is_weighted=st.booleans())
def test_a_boundary_and_its_average_follow_their_formulas(vce, is_weighted):
    frame, h, rule = sample(1200), (0.3, 1.2), pl.col("z") >= 0
    w, options = options_of(frame, vce, is_weighted)
    fit = frame.npr.rdboundary("y", X, treatment=rule, eval=AT, h=h, **options)
    side = frame["z"].to_numpy() >= 0
    for k in (0, 1):
        values, scores = [], []
        for at in AT:
            (one, right), (other, left) = (
                direct(frame, at, h, h, w * own, kernel="tri", vce=vce) for own in (side, ~side)
            )
            values.append(one[k][0] - other[k][0])
            scores.append(summed(frame, one[k][1] - other[k][1], left | right, 2 * one[k][2], vce))
        errors = np.linalg.norm([*scores, np.mean(scores, axis=0)], axis=1)
        assert_allclose(fit[FIT[2 * k]], [*values, np.mean(values)], rtol=1e-7)
        assert_allclose(fit[FIT[2 * k + 1]], errors, rtol=1e-7)
    assert fit["term"].to_list() == ["point"] * 3 + ["average"]
    assert fit["n_eff_treated"][2] == right.sum()


@pytest.mark.parametrize("cluster", [None, "cluster"])
@pytest.mark.parametrize("weights", [None, "w"])
def test_a_joint_density_follows_its_formula(data, weights, cluster):
    h, b = np.array([0.2, 0.9]), np.array([0.3, 0.7])
    fit = data.npr.kdsurface(X, eval=AT, h=h, b=b, weights=weights, cluster=cluster)
    w = data["w"].to_numpy() / data["w"].sum() if weights else np.full(len(data), 1 / len(data))
    for at, row in zip(AT, fit[FIT].rows(), strict=True):
        d = data[X].to_numpy() - at
        u = d / b
        # Epanechnikov's second moment is 1/5, and this kernel gives a second derivative.
        second = 105 / 16 * (6 * u**2 - 5 * u**4 - 1) * (abs(u) < 1)
        plain = np.maximum(KERNELS["epa"](u), 0)
        k, expected = box(d, h, "epa") / h.prod(), []
        bias = ((h / b) ** 2 * second * plain[:, ::-1]).sum(axis=1) / 10 / b.prod()
        for one in (k, k - bias):
            scores = w * (one - w @ one)
            if cluster:
                scores = np.bincount(data[cluster], scores) * np.sqrt(40 / 39)
            expected += [w @ one, np.linalg.norm(scores)]
        assert row == pytest.approx(expected)


def test_a_joint_density_integrates_to_one(data):
    grid = [(x, z) for x in np.arange(-0.3, 1.3, 0.04) for z in np.arange(-5, 5, 0.2)]
    fit = data.npr.kdsurface(X, eval=grid, h=(0.25, 1.3))
    assert fit[["estimate", "estimate_bc"]].sum().row(0) == pytest.approx([125, 125], rel=0.005)
    assert fit["conf_low"].min() == 0


def test_the_correction_is_exact_for_a_quadratic(data):
    x, z = pl.col("x"), pl.col("z")
    frame = data.with_columns(y=1 + x * z + 3 * x**2 - z**2)
    fit, slope = (frame.npr.lpsurface("y", X, deriv=deriv) for deriv in ((0, 0), (1, 0)))
    (u, v), (s, t) = (one[["eval_1", "eval_2"]].to_numpy().T for one in (fit, slope))
    assert_allclose(fit["estimate_bc"], 1 + u * v + 3 * u**2 - v**2, atol=1e-8)
    assert_allclose(slope["estimate"], t + 6 * s, atol=1e-7)
    assert fit["note"].str.contains("fitted exactly").all()


@pytest.mark.parametrize("name", ["lpsurface", "kdsurface", "rdboundary"])
@pytest.mark.parametrize("rows", [600, 25_000])
def test_the_defaults_follow_each_axis_s_units(name, rows):
    frame = sample(rows)
    fit = call(name, frame, band=True)
    other = frame.with_columns(pl.col("x") * 1024 + 512, pl.col("z") / 8)
    moved = call(name, other, 512, 1024, band=True)
    ends = pl.col("estimate", "conf_low", "band_high")
    scale = 128 if name == "kdsurface" else 1
    back = moved.select(ends * scale, pl.col("h_1") / 1024, pl.col("h_2") * 8)
    assert_same(back, fit.select(ends, "h_1", "h_2"), 1e-6)


@pytest.mark.parametrize("name", ["lpsurface", "kdsurface", "rdboundary"])
def test_a_band_is_between_one_interval_and_bonferroni_s(data, name):
    fit = call(name, data, band=True, interval="normal").drop_nulls("band_crit")
    assert 2.1 < fit["band_crit"][0] < norm.ppf(1 - 0.025 / len(fit))
    twice = call(name, data, band=True, interval="normal", eval=[(0.5, 0), (0.5001, 0)])
    assert twice["band_crit"][0] == pytest.approx(1.96, abs=0.02)


@pytest.mark.parametrize("weights", [None, "w"])
def test_cells_choose_the_bandwidth_that_rows_would(monkeypatch, weights):
    frame = sample(60_000)
    quick = frame.npr.lpsurface("y", X, neval=4, weights=weights)
    monkeypatch.setattr(npr._engine.plane.cloud, "_MANY_ROWS", np.inf)
    slow = frame.npr.lpsurface("y", X, neval=4, weights=weights)
    assert_allclose(quick[["h_1", "h_2"]], slow[["h_1", "h_2"]], rtol=0.2)


def test_the_default_grid_stays_where_the_rows_are(data):
    ring = sample(4000).filter((pl.col("x") - 0.5) ** 2 + (pl.col("z") / 4) ** 2 > 0.1)
    fit = ring.npr.kdsurface(X)
    assert 100 < len(fit) < 400
    assert not ((abs(fit["eval_1"] - 0.5) < 0.05) & (abs(fit["eval_2"]) < 0.3)).any()
    tied = data.npr.lpsurface("y", ["x", pl.col("cluster") % 7], neval=(3, 10))
    assert tied["eval_2"].to_list() == list(range(7)) * 3


def test_a_calibrated_boundary_allows_for_clusters_on_both_sides():
    """U = max(V, U1 + U0 - 2 C), where each side's U is that of its own surface."""
    frame, options = sample(3000), {"eval": AT[:2], "h": (0.3, 1.2), "kernel": "tri"}
    frame = frame.with_columns(y=(pl.col("cluster") * 2.0).sin() + pl.col("y") / 2)
    options |= {"cluster": "cluster", "details": True}
    rule = pl.col("z") >= 0
    jump = frame.npr.rdboundary("y", X, treatment=rule, **options)[:2]
    sides = [frame.npr.lpsurface("y", X, subset=one, **options) for one in (rule, ~rule)]

    def calibrated(fit):
        return ((fit["conf_high"] - fit["conf_low"]) / 2 / student.ppf(0.975, fit["df"])) ** 2

    twice_covariance = sum(one["std_error_rb"] ** 2 for one in sides) - jump["std_error_rb"] ** 2
    apart = sum(map(calibrated, sides))
    assert (twice_covariance > apart / 5).all()
    # The small-sample factors count the two sides' rows together, and so differ a little.
    expected = np.maximum(jump["std_error_rb"] ** 2, apart - twice_covariance)
    assert_allclose(calibrated(jump), expected, rtol=0.01)
