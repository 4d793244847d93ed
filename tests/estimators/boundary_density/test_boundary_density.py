import numpy as np
import polars as pl
import pytest
from everyday import noted, stacked
from numpy.testing import assert_allclose
from samples import SHAPES, sample
from scipy import stats

import polars_npr as npr
from polars_npr._engine.windows.kernels import TRIANGULAR
from polars_npr._methods.boundary_density.constants import constants

KERNELS = {"tri": lambda u: 1 - abs(u), "epa": lambda u: 1 - u**2, "uni": np.ones_like}


def counted_by(x, masspoints):
    """Entry (l, i) says whether row l counts row i."""
    rank = x if masspoints else np.argsort(np.argsort(x, kind="stable"))
    return (rank <= rank[:, None]).astype(float)


def smoother(basis, k):
    return np.linalg.pinv(basis * np.sqrt(k)[:, None]) * np.sqrt(k)


def direct_scores(x, w, at, h, order, j, kernel, masspoints):
    u, counts = (x - at) / h, counted_by(x, masspoints)
    inside = abs(u) <= 1
    a = smoother((u * inside)[:, None] ** np.arange(order + 1), w * KERNELS[kernel](u) * inside)[j]
    a *= np.prod(range(1, j + 1)) / h**j
    estimate = a @ counts @ w
    return estimate, w * (a @ counts - estimate)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("options", "j", "p"),
    [
        ({"kernel": "tri"}, 1, 2),
        ({"kernel": "epa", "weights": "w", "deriv": 1}, 2, 3),
        ({"kernel": "uni", "weights": "w", "cdf": True}, 0, 2),
        ({"kernel": "tri", "weights": "w", "masspoints": False}, 1, 2),
    ],
)
def test_lpdensity_equals_the_direct_formulas(shape, options, j, p):
    frame = sample(500, shape)
    at = np.quantile(frame["x"], [0, 0.3, 0.9])
    fit = frame.npr.lpdensity("x", eval=at, h=frame["x"].std() * 0.913, **options)
    if "weights" in options:
        frame = frame.filter(pl.col("w") > 0)
    x, w = frame["x"].to_numpy(), frame["w"].to_numpy() ** ("weights" in options)
    for row in fit.iter_rows(named=True):
        for order, names in (
            (p, ("estimate", "std_error")),
            (p + 1, ("estimate_bc", "std_error_rb")),
        ):
            estimate, scores = direct_scores(
                x,
                w / w.sum(),
                row["eval"],
                row["h"],
                order,
                j,
                options["kernel"],
                options.get("masspoints", True),
            )
            assert_allclose([row[name] for name in names], [estimate, np.linalg.norm(scores)], 1e-7)
        assert row["n_eff"] == (abs(x - row["eval"]) <= row["h"]).sum()


def test_a_window_of_many_tiles_equals_running_sums():
    x = np.sort(np.random.default_rng(0).random(90_000))
    fit = pl.DataFrame({"x": x}).npr.lpdensity(
        "x", eval=[0.4, 0.41], h=0.7, kernel="uni", band=True
    )
    a = np.linalg.pinv(np.vander(x - 0.4, 4, increasing=True))[1]
    tails = np.cumsum(a[::-1])[::-1]
    assert fit["std_error_rb"][0] == pytest.approx(tails.std() / 300, 1e-7)
    # The two points share one cubic, so their band is barely wider than their intervals.
    assert 1.95 < fit["band_crit"][0] < 2.03


@pytest.mark.parametrize("options", [{}, {"cdf": True}])
def test_the_band_follows_the_scores_correlations(options):
    frame, at = sample(600, "some ties"), np.linspace(0.1, 0.9, 9)
    x, w = frame["x"].to_numpy(), np.full(600, 1 / 600)
    scores = [direct_scores(x, w, c, 0.3, 3, int(not options), "tri", True)[1] for c in at]
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(9), np.corrcoef(scores), 100_000)
    crit = frame.npr.lpdensity("x", eval=at, h=0.3, band=True, **options)["band_crit"][0]
    assert crit == pytest.approx(np.quantile(abs(draws).max(axis=1), 0.95), abs=0.03)


@pytest.mark.parametrize("shape", ["uniform", "skewed", "tied"])
@pytest.mark.parametrize("fitselect", ["unrestricted", "restricted"])
@pytest.mark.parametrize("masspoints", [True, False])
def test_rddensity_equals_the_direct_jackknife(shape, fitselect, masspoints):
    x = sample(500, shape)["x"].to_numpy()
    c, h = np.median(x), x.std() * 0.77
    test = pl.DataFrame({"x": x}).npr.rddensity(
        "x", c=c, h=h, fitselect=fitselect, masspoints=masspoints
    )
    u, counts = np.clip((x - c) / h, -1, 1), counted_by(x, masspoints)
    for order, names in ((2, ("estimate", "std_error")), (3, ("estimate_bc", "std_error_rb"))):
        own = range(order + 1) if fitselect == "unrestricted" else []
        basis = [
            u * (u >= 0),
            *(u**j for j in range(order + 1)),
            *(u**j * (u >= 0) for j in own if j != 1),
        ]
        a = smoother(np.column_stack(basis), 1 - abs(u))[0] / h
        expected = a @ (counts.sum(axis=1) - 1) / 499, np.linalg.norm(a @ counts - a) / 499
        assert_allclose(test.select(names).row(0), expected, 1e-7)


def test_the_numbers_that_stata_prints():
    test = npr.datasets.load("senate").npr.rddensity("margin").row(0, named=True)
    assert_allclose([test["h_left"], test["h_right"]], [19.841, 27.119], atol=5e-4)
    assert (test["n_eff_left"], test["n_eff_right"]) == (408, 460)
    statistics = test["estimate_bc"] / test["std_error_rb"], test["estimate"] / test["std_error"]
    assert_allclose([*statistics, test["p_value"]], [-0.8753, -1.6506, 0.3814], atol=5e-5)


def test_kernel_constants():
    inside, edge = (constants(TRIANGULAR, 2, 1, at_edge=at_edge) for at_edge in (False, True))
    assert_allclose(
        [inside.variance, inside.bias, edge.variance, edge.bias], [26 / 35, 2 / 5, 40 / 7, -3 / 7]
    )


def test_sorting_is_found_and_one_far_row_changes_little():
    x = np.random.default_rng(1).normal(size=4000)
    moved = np.where((x < 0) & (x > -0.3) & (np.arange(4000) % 2 == 0), -x, x)
    tests = pl.DataFrame({"fair": x, "sorted": moved}).npr.rddensity(["fair", "sorted"])
    assert tests["p_value"][0] > 0.05 > 1e-3 > tests["p_value"][1]
    far = pl.DataFrame({"x": np.append(npr.datasets.load("senate")["margin"], 1e6)})
    assert far.npr.rddensity("x")["p_value"][0] == pytest.approx(0.381, abs=0.005)
    assert far.npr.rddensity("x", compat=True)["p_value"][0] == pytest.approx(0.041, abs=0.005)


@pytest.mark.parametrize("bwselect", ["imse-dpi", "mse-dpi", "imse-rot", "mse-rot"])
def test_selectors_follow_the_units_and_find_an_edge(bwselect):
    frame = pl.DataFrame({"x": np.random.default_rng(0).exponential(size=20_000)})
    fit = frame.npr.lpdensity("x", eval=[0, 1], bwselect=bwselect)
    assert_allclose(fit["estimate"], np.exp([0, -1]), rtol=0.1)
    scaled = frame.npr.lpdensity(pl.col("x") * 1e9 + 5, eval=[5, 1e9 + 5], bwselect=bwselect)
    assert_allclose(scaled["h"] / 1e9, fit["h"], rtol=1e-6)
    assert (fit["h"].n_unique() == 1) == bwselect.startswith("imse")


def test_binomial_counts_and_p_values():
    senate = npr.datasets.load("senate")
    tests, d = senate.npr.rdbinomial("margin"), senate["margin"].to_numpy()
    assert len(tests) == 10
    assert min(tests["n_eff_left"][0], tests["n_eff_right"][0]) == 20
    for h, left, right, p in tests.select("h_left", "n_eff_left", "n_eff_right", "p_value").rows():
        assert (left, right) == (((d < 0) & (d >= -h)).sum(), ((d >= 0) & (d <= h)).sum())
        assert p == pytest.approx(stats.binomtest(left, left + right).pvalue)


def test_rows_at_the_cutoff_do_not_tilt_the_binomial_test():
    even = pl.DataFrame({"x": np.arange(-3, 4).repeat(30)})
    assert even.npr.rdbinomial("x", h=[1, 2.5])["p_value"].to_list() == [1, 1]
    assert even.npr.rdbinomial("x", h=1, compat=True)["n_eff_right"][0] == 60
    assert "too few distinct values" in even.npr.rdbinomial("x")["note"].item()


@pytest.mark.parametrize(
    ("name", "options", "phrase"),
    [
        ("lpdensity", {"cdf": True, "deriv": 1}, "leave cdf out"),
        ("lpdensity", {"deriv": 2, "p": 2}, "too low"),
        ("lpdensity", {"bwcheck": -1}, "at least 0"),
        ("rddensity", {"p": 0}, "too low"),
        ("rddensity", {"q": 2}, "too low"),
        ("rddensity", {"fitselect": "restricted", "h": (1, 2)}, "one bandwidth"),
        ("rddensity", {"fitselect": "restricted", "bwselect": "each"}, "one bandwidth"),
        ("rdbinomial", {"h": [1, 0]}, "positive"),
    ],
)
def test_bad_options(data, name, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        getattr(data.lazy().npr, name)("x", **options)


def test_data_that_cannot_be_estimated_or_deserve_doubt():
    few = pl.DataFrame({"x": [*range(-30, 0), 1, 2, 3]})
    for call, phrase in (
        (lambda: few.npr.rddensity("x"), "right side has 3 distinct values"),
        (lambda: few.npr.rddensity("x", h=20), "order 3 needs 4"),
        (lambda: few.npr.rddensity("x", c=3), "not inside"),
        (lambda: few.npr.rdbinomial("x", h=0.5), "no rows in the window"),
        (lambda: few.head(7).npr.lpdensity("x"), "7 distinct values.*needs 8"),
    ):
        with pytest.raises(npr.NprError, match=phrase):
            call()
    tied = sample(500, "tied")
    assert "masspoints=False" in tied.npr.lpdensity("x", eval=20)["note"][0]
    assert tied.npr.lpdensity("x", eval=20, masspoints=False)["note"][0] is None
    assert "outside the data" in tied.npr.lpdensity("x", eval=-1)["note"][0]


def scores(sd, rows=20_000, samples=60):
    """Whole numbers that nobody sorts."""
    return stacked(x=np.random.default_rng(2026).normal(-sd, sd, (samples, rows)).round())


def test_a_coarse_score_is_noted_and_the_advice_restores_the_size():
    frame = scores(4)
    plain, advised = (frame.npr.rddensity("x", by="sample", q=q) for q in (None, 5))
    assert noted(plain, "'x' is coarse.*Pass q=5") == 1
    assert noted(advised, "coarse") <= 0.05
    assert (advised["p_value"] < 0.05).mean() <= 0.14 < 0.25 < (plain["p_value"] < 0.05).mean()
    assert "is coarse" in frame.filter(sample=0).npr.rddensityplot("x").to_json()
    assert noted(frame.npr.rdbinomial("x", by="sample"), "'x' is coarse.*Use rddensity") == 1


def test_a_fine_score_with_ties_is_not():
    frame = scores(25, rows=1500)
    assert noted(frame.npr.rddensity("x", by="sample"), "coarse") == 0
    assert noted(frame.npr.rdbinomial("x", by="sample"), "coarse") <= 0.1
