import direct
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import sample
from scipy import stats

import polars_npr as npr


def quantiles_of(law, n=20_000):
    return pl.DataFrame({"x": law.ppf((np.arange(n) + 0.5) / n)})


@pytest.mark.parametrize(
    ("shape", "kernel", "cluster"),
    [
        ("skewed", "epa", None),
        ("some ties", "tri", None),
        ("far from zero", "uni", None),
        ("tied", "gau", None),
        ("uniform", "epa", "cluster"),
    ],
)
def test_equals_the_direct_formula(shape, kernel, cluster):
    frame = sample(4000, shape)
    options = {"kernel": kernel, "cluster": cluster, "weights": "w", "rho": 0.8, "neval": 3}
    fit = frame.npr.kdrobust("x", covgrid=True, **options)
    x, w = frame["x"].to_numpy(), frame["w"].to_numpy()
    results = [direct.density(x, w, *row, kernel) for row in fit.select("eval", "h", "b").rows()]
    estimates, scores = map(np.array, zip(*results, strict=True))
    if cluster:
        scores = scores @ np.eye(40)[frame[cluster]] * np.sqrt(40 / 39)
    assert_allclose(fit.select("estimate", "estimate_bc"), estimates, rtol=1e-7)
    assert_allclose(
        fit.select("std_error", "std_error_rb"), np.linalg.norm(scores, axis=2), rtol=1e-7
    )
    assert_allclose(fit["cov_rb"].to_list(), scores[:, 1] @ scores[:, 1].T, rtol=1e-6)


def test_the_correction_removes_the_leading_bias_and_nprobusts_leaves_four_ninths():
    def share_left(compat):
        fit = quantiles_of(stats.norm).npr.kdrobust("x", eval=0, h=0.2, compat=compat)
        return (fit["estimate_bc"][0] - stats.norm.pdf(0)) / (
            fit["estimate"][0] - stats.norm.pdf(0)
        )

    assert share_left(False) == pytest.approx(0, abs=0.03)
    assert share_left(True) == pytest.approx(4 / 9, abs=0.03)


@pytest.mark.parametrize("kernel", ["epa", "tri", "uni", "gau"])
def test_bounds_remove_the_bias_at_an_edge_and_change_nothing_far_from_it(kernel):
    frame, options = quantiles_of(stats.expon), {"eval": [0, 0.05, 2], "h": 0.15, "kernel": kernel}
    free, bounded = (frame.npr.kdrobust("x", bounds=ends, **options) for ends in (None, (0, None)))
    assert_allclose(bounded["estimate_bc"][:2], np.exp([0, -0.05]), rtol=0.01)
    assert bounded["estimate_bc"][2] == pytest.approx(free["estimate_bc"][2])
    assert bounded["note"][1] is None
    assert "Pass bounds" in free["note"][1]


@pytest.mark.parametrize("n", [100, 500, 5000])
def test_a_hard_edge_gets_a_note_and_a_thin_tail_none(n):
    rng = np.random.default_rng(n)
    frame = pl.DataFrame(
        {"edge": rng.random(20 * n), "tail": rng.normal(size=20 * n), "g": np.arange(20 * n) % 20}
    )
    assert (
        frame.npr.kdrobust("edge", eval=[0.02, 0.98], by="g")["note"].str.contains("bounds").sum()
        >= 38
    )
    assert frame.npr.kdrobust("tail", eval=[-1.5, 0, 1.5], by="g")["note"].count() <= (
        12 if n == 100 else 0
    )


def test_a_point_mass_is_named(data):
    fit = data.npr.kdrobust(pl.when(pl.int_range(400) % 5 == 0).then("x").otherwise(0))
    assert fit["note"].str.contains("80% of the rows equal 0").all()


def test_bounds_are_enforced(data):
    with pytest.raises(npr.NprError, match="outside the bounds"):
        data.npr.kdrobust("z", bounds=(0, None))
    with pytest.warns(npr.NprWarning, match="outside the bounds"):
        fit = data.npr.kdrobust("x", eval=[-1, 0.5], bounds=(0, 1))
    assert fit["estimate"].is_null().to_list() == [True, False]


def test_several_columns_drop_their_own_nulls(data):
    fit = data.npr.kdrobust(["x", pl.when(pl.col("arm") == 1).then("z")], neval=2)
    assert fit["regressor"].to_list() == ["x", "x", "z", "z"]
    assert fit["n"].to_list() == [400] * 2 + [data["arm"].sum()] * 2


def test_compat_gives_the_numbers_of_nprobust():
    # nprobust 1.0.0 on the same data, with its defaults.
    fit = npr.datasets.load("curve_sim").npr.kdrobust("z", eval=[0, 1], compat=True)
    assert_allclose(
        fit.select("h", "estimate_bc", "std_error_rb").row(1),
        [1.052468817, 0.2541447371, 0.01266222382],
        rtol=1e-6,
    )


# What nprobust 1.0.0 selects at 0.9.
@pytest.mark.parametrize(
    ("selector", "expected"),
    [
        ("mse-dpi", [1.0702799, 2.5749]),
        ("ce-dpi", [0.66237712, 2.5749]),
        ("ce-rot", [1.0702799, 2.5749]),
        ("imse-rot", [0.74739762, 2.5749]),
    ],
)
def test_compat_selects_the_bandwidths_of_nprobust(selector, expected):
    chosen = npr.datasets.load("curve_sim").npr.kdbwselect(
        "z", eval=0.9, bwselect=selector, compat=True
    )
    assert_allclose(chosen.select("h", "b").row(0), expected, rtol=1e-4)


def test_the_normal_reference_rule():
    h = quantiles_of(stats.norm).npr.kdbwselect("x", eval=0, bwselect="mse-rot")["h"][0]
    assert h == pytest.approx((15 / stats.norm.pdf(0) / 20_000) ** 0.2, rel=1e-3)
