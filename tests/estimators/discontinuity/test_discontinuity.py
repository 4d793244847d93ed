import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import assert_same

import polars_npr as npr
from polars_npr._shared.cutoff.arai_ichimura import Side, minimise

SENATE, SIM, LEE = map(npr.datasets.load, ("senate", "rd_sim", "lee08"))
FIT = ["estimate", "std_error", "estimate_bc", "std_error_rb"]


# What rdrobust 2.1.1 gives: estimate, robust standard error, h on the left, and b on the right.
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0.6207501511, 0.1076908444, 0.2578162711, 0.408452133]),
        (
            {"fuzzy": "t", "covs": ["z1", "z2"], "cluster": "g", "weights": "w"},
            [1.025907295, 0.07498160233, 0.2264647971, 0.4984228532],
        ),
        (
            {"bwselect": "certwo", "cluster": "g", "vce": "cr3", "kernel": "uni"},
            [0.5979989647, 0.1146323064, 0.1585177971, 0.2966187295],
        ),
        (
            {"deriv": 1, "bwselect": "msecomb2", "vce": "hc2", "kernel": "epa"},
            [0.4069202252, 2.73924721, 0.3390959219, 0.4594214358],
        ),
        (
            {"fuzzy": "t_one", "p": 2, "bwselect": "msesum", "nnmatch": 5},
            [0.7757223373, 0.1304435994, 0.3359672145, 0.4652612033],
        ),
    ],
)
def test_equals_rdrobust(options, expected):
    fit = SIM.npr.rdrobust("y", "x", **options)
    assert_allclose(
        fit.select("estimate", "std_error_rb", "h_left", "b_right").row(0), expected, rtol=1e-7
    )


@pytest.mark.parametrize("vce", ["hc0", "hc1", "hc3"])
@pytest.mark.parametrize("deriv", [0, 1])
def test_a_jump_is_two_boundary_fits(vce, deriv):
    options = {"h": 0.3, "b": 0.5, "vce": vce, "deriv": deriv, "kernel": "epa", "weights": "w"}
    jump = SIM.npr.rdrobust("y", "x", **options)
    sides = SIM.npr.lprobust("y", "x", eval=0, by=(pl.col("x") >= 0).alias("right"), **options)
    for estimate, error in (FIT[:2], FIT[2:]):
        assert jump[estimate][0] == pytest.approx(sides[estimate].diff()[1])
        assert jump[error][0] == pytest.approx(np.hypot(*sides[error]))


def test_a_fuzzy_estimate_is_a_ratio_of_jumps_and_scales_once():
    jumps = SIM.npr.rdrobust(["y", "t"], "x", h=0.3)["estimate"]
    once, tenfold = (SIM.npr.rdrobust("y", "x", fuzzy="t", h=0.3, scalepar=k) for k in (1, 10))
    assert once["estimate"][0] == pytest.approx(jumps[0] / jumps[1])
    assert_allclose(tenfold.select(FIT), once.select(FIT) * 10)


def test_covariates_enter_as_in_one_weighted_regression():
    x, y, z1, z2 = SIM.select("x", "y", "z1", "z2").to_numpy().T
    root = np.sqrt(np.maximum(1 - abs(x) / 0.4, 0))
    design = np.column_stack([x >= 0, np.ones_like(x), x, x * (x >= 0), z1, z2])
    expected = np.linalg.lstsq(design * root[:, None], y * root)[0][0]
    assert SIM.npr.rdrobust("y", "x", h=0.4, covs=["z1", "z2"])["estimate"][0] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("options", [{}, {"cluster": "g", "vce": "cr2"}, {"bwselect": "mmse"}])
def test_units_origin_and_row_order_change_nothing(options):
    moved = SIM.sample(fraction=1, shuffle=True, seed=1).with_columns(
        pl.col("x") * 1000 + 2000, pl.col("z1") * 1e-8, pl.col("z2") * 1e7 + 3
    )
    before = SIM.npr.rdrobust("y", "x", covs=["z1", "z2"], **options)
    after = moved.npr.rdrobust("y", "x", c=2000, covs=["z1", "z2"], **options)
    assert_allclose(after.select(FIT), before.select(FIT), rtol=1e-7)
    assert_allclose(after.select("^[hb]_.*$"), before.select("^[hb]_.*$") * 1000, rtol=1e-7)


def test_the_mmse_interval_is_that_of_a_cubic():
    fit = LEE.npr.rdrobust("voteshare", "margin", bwselect="mmse")
    h = fit.select("h_left", "h_right").row(0)
    cubic = LEE.npr.rdrobust("voteshare", "margin", p=3, h=h)
    assert_allclose(fit.select(FIT[2:]), cubic.select(FIT[:2]))


def test_ik_gives_the_published_bandwidth():
    assert LEE.npr.rdbwselect("voteshare", "margin", bwselect="ik")["h_left"][0] == pytest.approx(
        29.4, abs=0.05
    )


@pytest.mark.parametrize("power", [1, 3])
def test_mmse_finds_the_global_minimum(power):
    rng = np.random.default_rng(power)
    left, right = (
        Side(
            *rng.normal(0, [[5], [20]], (2, 60)),
            10 ** rng.uniform(-6, -2, 60),
            np.full(60, 0.01),
            np.ones(60),
        )
        for _ in range(2)
    )

    def error(one, other):
        biases = (right.a * other**2 - left.a * one**2) ** 2 + (
            right.b * other**3 - left.b * one**3
        ) ** 2
        return biases + left.v / one**power + right.v / other**power

    grid = np.geomspace(0.01, 1, 300)[:, None]
    assert (
        error(*minimise(left, right, power))
        <= error(grid[:, None], grid).min(axis=(0, 1)) * (1 + 1e-9)
    ).all()


def test_all_lists_the_selectors_that_apply():
    def listed(**options):
        return SIM.npr.rdbwselect("y", "x", bwselect="all", **options)["bwselect"].to_list()[10:]

    assert (listed(), listed(deriv=1), listed(fuzzy="t")) == (
        ["ik", "mmse", "ind"],
        ["mmse", "ind"],
        [],
    )


@pytest.mark.parametrize("spacing", ["es", "qs"])
def test_bins_hold_every_row_once(spacing):
    bins = LEE.npr.rdbins("voteshare", "margin", nbins=(7, 11), binselect=spacing)
    assert bins["n"].sum() == len(LEE)
    assert bins["n"].dot(bins["mean_y"]) == pytest.approx(LEE["voteshare"].sum())
    second = bins.row(1, named=True)
    rows = LEE.filter(pl.col("margin").is_between(second["bin_low"], second["bin_high"], "left"))[
        "voteshare"
    ]
    assert_allclose(
        [second["mean_y"], second["std_error"]], [rows.mean(), rows.std() / len(rows) ** 0.5]
    )


def test_bin_counts_equal_rdplots():
    def counts(selector):
        bins = SENATE.npr.rdbins("vote", "margin", binselect=selector)
        widths = (bins["bin_high"] - bins["bin_low"]).gather([0, -1])
        return (100 / widths).round().to_list()

    assert (counts("es"), counts("esmv")) == ([8, 9], [15, 35])


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"x": (pl.col("x") * 20 + 26).round().clip(12, 41)}, r"c=0 .*\(12 to 41\)"),
        (
            {"x": pl.when(pl.col("x") < 0).then(pl.col("x").floor()).otherwise("x")},
            "left side has 1 distinct",
        ),
        ({"h": (0.3, 1e-5)}, "0 distinct values .* right side"),
        ({"fuzzy": pl.lit(1)}, "constant"),
        ({"fuzzy": pl.col("x") > 0.9, "h": 0.2}, "no jump"),
        ({"fuzzy": pl.col("x") * 2, "h": 0.2}, "no jump"),
        ({"fuzzy": "t", "bwselect": "ik"}, "sharpbw=True"),
        ({"bwselect": "mmse", "q": 2}, "q=3 or more"),
        ({"cluster": pl.col("x") > 0}, "one cluster"),
    ],
)
def test_errors_name_the_cause(options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        SIM.npr.rdrobust(**({"y": "y", "x": "x"} | options))


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"fuzzy": "z2"}, "first stage is weak"),
        ({"x": (pl.col("x") * 30).round()}, "heaped"),
        ({"x": (pl.col("x") * 30).round(), "masspoints": "check"}, "heaped"),
        *(
            ({"y": pl.col("y") * (pl.col("x") >= 0), "bwselect": name}, "constant .* left side")
            for name in ("mserd", "msetwo", "ik", "mmse", "ind")
        ),
    ],
)
def test_doubts_come_with_numbers(options, phrase):
    fit = SIM.npr.rdrobust(**({"y": "y", "x": "x"} | options))
    assert fit["std_error_rb"][0] > 0
    assert fit["note"].str.contains(phrase).item()


def test_collinear_covariates_are_left_out_by_name():
    covs = ["z1", (pl.col("z1") * 3 + 1).alias("twin"), pl.lit(5).alias("five"), "x", "z2"]
    fit = SIM.npr.rdrobust("y", "x", covs=covs)
    plain = SIM.npr.rdrobust("y", "x", covs=["z1", "z2"])
    assert_same(fit.drop("note", "method"), plain.drop("note", "method"))
    assert "'twin', 'five', 'x'." in fit["note"][0]


def test_weighted_bins(data):
    bins = data.npr.rdbins("y", "x", c=0.5, nbins=1, weights="w")
    left = data.filter(pl.col("x") < 0.5, pl.col("w") > 0)
    w, mean = left["w"] / left["w"].sum(), np.average(left["y"], weights=left["w"])
    error = np.sqrt(((w * (left["y"] - mean)) ** 2).sum() * len(w) / (len(w) - 1))
    np.testing.assert_allclose(
        bins.select("mean_x", "mean_y", "std_error", "n").row(0),
        [w.dot(left["x"]), mean, error, len(w)],
    )
    equal = data.npr.rdbins("y", "x", c=0.5, weights=pl.lit(3.0).alias("w"))
    np.testing.assert_allclose(equal["std_error"], data.npr.rdbins("y", "x", c=0.5)["std_error"])
