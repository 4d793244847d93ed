import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import MODIFIERS, assert_same, assert_sound, numbers, sample
from scipy import stats

import polars_npr as npr


def one_regression(frame, c, h, order, vce, covs):
    """Both arms' (effect, slope in z) and their covariance, from one dense sandwich."""
    frame = frame.filter((pl.col("x") - c).abs() < h, pl.col("w") > 0)
    u, y, z, arm, w, t, cluster = (
        frame.select((pl.col("x") - c) / h, "y", "z", "arm", "w", "treated", "cluster").to_numpy().T
    )
    m, root = [(arm == a) * z**k for a in (0, 1) for k in (0, 1)], np.sqrt(w * (1 - abs(u)))
    terms = [u**j * side for j in range(order + 1) for side in (u >= 0, 1)] + [t] * covs
    basis = np.column_stack([term * one for term in terms for one in m]) * root[:, None]
    solver, (n, k) = np.linalg.pinv(basis), basis.shape
    rest = np.eye(n) - basis @ solver
    errors, same = rest @ (y * root), cluster == cluster[:, None] if vce[0] == "c" else np.eye(n)
    values, vectors = np.linalg.eigh(rest * same)
    errors = vectors @ (values ** -{"2": 0.5, "3": 1}.get(vce[-1], 0) * (errors @ vectors))
    count = len(set(cluster))
    factor = {"hc1": n / (n - k), "cr1": (n - 1) / (n - k) * count / (count - 1)}.get(vce, 1)
    scores = solver[:4] * errors
    return solver[:4] @ (y * root), factor * scores @ same @ scores.T


@pytest.mark.parametrize("shape", ["uniform", "skewed", "tied", "far from zero"])
@pytest.mark.parametrize("vce", ["hc0", "hc1", "hc2", "hc3", "cr1", "cr2", "cr3"])
def test_effects_and_tests_equal_one_interacted_regression(shape, vce):
    frame, covs = sample(600, shape), vce in ("hc1", "hc3", "cr2")
    c, h = frame["x"].median(), frame["x"].std() * 1.1
    options = {"c": c, "h": h, "vce": vce, "weights": "w", **MODIFIERS}
    options |= {
        "cluster": "cluster" if vce[0] == "c" else None,
        "covs": "treated" if covs else None,
    }
    fit, tests = frame.npr.rdhte("y", "x", **options), frame.npr.rdhte_test("y", "x", **options)
    assert fit["category"].to_list() == ["0", "0", "1", "1"]
    assert fit["term"].to_list() == ["effect", "z"] * 2
    for order, names in ((1, ("estimate", "std_error")), (2, ("estimate_bc", "std_error_rb"))):
        theta, covariance = one_regression(frame, c, h, order, vce, covs)
        assert_allclose(
            fit.select(names), np.column_stack([theta, np.diag(covariance) ** 0.5]), 1e-6
        )
    for row, rows in zip(
        tests.iter_rows(named=True),
        (np.eye(4), np.array([[1, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])),
        strict=True,
    ):
        statistic = rows @ theta @ np.linalg.solve(rows @ covariance @ rows.T, rows @ theta)
        assert_allclose(
            [row["statistic"], row["p_value"]],
            [statistic, stats.chi2.sf(statistic, len(rows))],
            1e-6,
        )


def test_a_category_equals_rdrobust_on_its_rows(data):
    fit, columns = (
        data.npr.rdhte("y", "x", c=0.5, modifier="site"),
        ["estimate", "std_error", "estimate_bc", "h_left"],
    )
    assert_same(
        fit.select(columns),
        data.npr.rdrobust("y", "x", c=0.5, by="site", vce="hc3", rho=1).select(columns),
    )
    common = data.npr.rdhte("y", "x", c=0.5, modifier="site", common_h=True)
    assert_allclose(common["h_left"], data.npr.rdbwselect("y", "x", c=0.5, vce="hc3")["h_left"][0])


def test_eval_equals_a_shifted_modifier_however_far_from_zero(data):
    fit = data.npr.rdhte("y", "x", c=0.5, modifier=pl.col("z") + 2e6, eval=[2e6 + 1, 2e6])
    shifted = data.npr.rdhte("y", "x", c=0.5, modifier=pl.col("z") - 1)
    assert_same(numbers(fit[[0, 2]]).drop("eval"), numbers(shifted).drop("eval"), 1e-6)
    assert "Pass eval" in data.npr.rdhte("y", "x", c=0.5, modifier=pl.col("z") + 2e6)["note"][0]


def test_categories_come_in_the_order_of_their_values(data):
    frame = data.with_columns(
        pl.col("site").cast(pl.Enum(["south", "north"])), k=pl.col("arm") * 8 + 2
    )
    fit = frame.npr.rdhte("y", "x", c=0.5, h=0.5, modifier=["site", "k"], discrete=["k"])
    assert fit["category"].to_list() == ["south, 2", "south, 10", "north, 2", "north, 10"]


def test_a_cell_that_fails_keeps_its_row_and_leaves_the_tests(data):
    frame = pl.concat(
        [data, data.filter(pl.col("x") > 0.5).with_columns(site=pl.lit("right only"))]
    )
    options = {"c": 0.5, "modifier": "site", "cluster": "cluster"}
    with pytest.warns(npr.NprWarning):
        fit = frame.npr.rdhte("y", "x", **options)
    assert_same(fit[[0, 2]], data.npr.rdhte("y", "x", **options))
    assert fit["estimate"][1] is None
    tests = frame.npr.rdhte_test("y", "x", **options)
    assert_allclose(tests["statistic"], data.npr.rdhte_test("y", "x", **options)["statistic"])
    assert "'right only' is left out" in tests["note"][0]


def test_tests_that_cannot_be_made(data):
    for options, phrase in (
        ({"modifier": pl.col("arm") < 5}, "nothing can vary"),
        ({"modifier": ["site", "z"], "cluster": "arm", "h": 0.4}, "singular"),
    ):
        with pytest.warns(npr.NprWarning, match=phrase):
            assert_sound(data.npr.rdhte_test("y", "x", c=0.5, **options).drop("df"))


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"modifier": []}, "empty"),
        ({"discrete": "arm"}, "not the name of a modifier"),
        ({"modifier": "site", "eval": 1}, "one continuous modifier"),
        ({"vce": "nn"}, "not one of"),
        ({"bwselect": "ik"}, "not one of"),
        ({"modifier": "y"}, "both y and"),
        ({"modifier": pl.col("z") * 0}, "constant or collinear"),
        ({"cluster": pl.col("arm") * 0, "h": 0.3}, "one cluster"),
    ],
)
def test_bad_input(data, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        data.npr.rdhte("y", "x", c=0.5, **({"modifier": "z"} | options))


def test_too_many_categories():
    with pytest.raises(npr.NprError, match="600 categories"):
        sample(600).npr.rdhte("y", "x", c=0.5, modifier="z", discrete="z")
