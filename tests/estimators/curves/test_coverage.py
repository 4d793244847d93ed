"""A quick, seeded version of the designs on which the papers' defaults fail worst."""

import everyday
import polars as pl
import pytest
from everyday import CURVES, DENSITIES, covered, noted, panel, rejections, series, with_coin_toss
from numpy.testing import assert_allclose
from samples import assert_same, sample

import polars_npr as npr

PAPERS = {"interval": "normal", "bwselect": "imse-dpi"}


@pytest.mark.parametrize(
    "name", ["a spike", "ten waves", "12 clusters", "density with a narrow peak"]
)
def test_every_point_covers(name):
    design = (CURVES | DENSITIES)[name]
    frame, points = design.draw(150), design.points
    ours, theirs = (design.fit(frame, eval=points, **options) for options in ({}, PAPERS))
    assert covered(design, ours, "conf").mean(axis=0).min() >= 0.89
    assert covered(design, theirs, "conf").mean(axis=0).min() < 0.8


@pytest.mark.parametrize("name", ["0/1 outcome, normal x", "40 clusters, normal x"])
def test_the_band_covers(name):
    design = CURVES[name]
    frame = design.draw(100)
    ours, theirs = (design.fit(frame, band=True, neval=12, **options) for options in ({}, PAPERS))
    assert covered(design, ours, "band").all(axis=1).mean() >= 0.89
    assert covered(design, theirs, "band").all(axis=1).mean() < 0.8


def test_a_shuffled_treatment_is_seldom_significant():
    frame = with_coin_toss(everyday.repeated("headstart", 100, "morths", "pop"))
    options = {"treatment": "t", "by": "sample", "neval": 15}
    ours, theirs = (frame.npr.contrast_test("y", "x", **options, **more) for more in ({}, PAPERS))
    assert max(rejections(ours).values()) <= 0.1
    assert max(rejections(theirs).values()) > 0.15


def test_the_check_keeps_a_good_bandwidth_and_says_when_it_narrows():
    for name, least, most in (("the 2019 paper's, n = 500", 0, 0.15), ("a spike", 1, 1)):
        frame = CURVES[name].draw(60)
        checked, plain = (
            CURVES[name].fit(frame, eval=0.5, bwselect=s) for s in ("imse-checked", "imse-dpi")
        )
        is_narrowed = checked["method"].str.contains("narrowed")
        assert least <= is_narrowed.mean() <= most
        assert (checked["h"] <= plain["h"]).all()
        assert is_narrowed.equals(checked["h"] < plain["h"])


@pytest.mark.parametrize("name", ["a spike", "lognormal density"])
def test_a_narrowed_fit_follows_units_row_order_and_its_own_group(name):
    design = (CURVES | DENSITIES)[name]
    frame = design.draw(3)
    fit = design.fit(frame, neval=5)
    assert fit["method"].str.contains("narrowed").all()
    assert_same(design.fit(frame.reverse(), neval=5), fit)
    assert_same(design.fit(frame.filter(sample=1), neval=5), fit.filter(sample=1))
    moved = frame.with_columns(pl.col("x") * 1e6 + 1e9, pl.selectors.matches("^y$") * 1e-6 + 3)
    assert_allclose(design.fit(moved, neval=5)["h"], 1e6 * fit["h"], rtol=1e-6)


def test_the_selectors_give_the_checked_bandwidth_by_name():
    frame = CURVES["a spike"].draw(1).with_columns(z=DENSITIES["lognormal density"].draw(2)["x"])
    for columns, select, fit in (
        (["y", "x"], npr.lpbwselect, npr.lprobust),
        (["z"], npr.kdbwselect, npr.kdrobust),
    ):
        plain, checked = select(frame, *columns, bwselect=["imse-dpi", "imse-checked"]).to_dicts()
        assert (
            checked["h"]
            == fit(frame, *columns, eval=0.5, bwselect="imse-checked")["h"][0]
            < plain["h"]
        )
        assert checked["b"] / checked["h"] == pytest.approx(plain["b"] / plain["h"])
        assert "imse-checked" not in select(frame, *columns, bwselect="all")["bwselect"]


def test_stacked_results_stay_one_series_each_when_only_some_groups_are_narrowed():
    spike = CURVES["a spike"].draw(1).with_columns(sample=pl.lit(9, pl.Int64))
    frame = pl.concat([spike, spike.with_columns(sample=pl.lit(1, pl.Int64), y=sample(1000)["z"])])
    fits = pl.concat(frame.npr.lprobust("y", "x", by="sample", kernel=k) for k in ("epa", "tri"))
    assert fits["method"].n_unique() == 4
    assert fits.npr.plot().data["panel"].n_unique() == 2
    assert str(fits.npr.summary()).count("h narrowed by the check") == 2


@pytest.mark.parametrize(
    "frame",
    [panel(20), panel(20, own=1), panel(20, 400, 2, own=0), series(20), series(20, 1000, 0.7)],
    ids=["panel", "noisy panel", "duplicates", "time series", "weak time series"],
)
@pytest.mark.parametrize(
    ("call", "options"),
    [
        (npr.lprobust, {"eval": 0}),
        (npr.lprobust, {"eval": 0, "h": 0.5, "vce": "hc1"}),
        (npr.rdrobust, {}),
    ],
)
def test_dependent_rows_get_a_note_unless_clustered(frame, call, options):
    assert noted(call(frame, "y", "x", by="sample", **options), "Pass cluster") >= 0.9
    assert noted(call(frame, "y", "x", by="sample", cluster="k", **options), "more alike") == 0


def test_sweeps_and_tests_carry_the_note():
    frame = panel(1).with_columns(t=pl.col("k") % 2)
    assert noted(frame.npr.rdsnoop("y", "x", h=[0.3, 0.6]), "more alike") == 1
    assert noted(frame.npr.lpsnoop("y", "x", eval=0, h=[0.3, 0.6]), "more alike") == 1
    tests = frame.npr.contrast_test("y", "x", treatment="t", p=0, eval=[0, 0.5, 1.5])
    for phrase in (
        "arm 1: The means of",
        "control 0: The means of",
        "Pass q=2",
        "At 1 point: .*outside",
    ):
        assert noted(tests, phrase) == 1


@pytest.mark.parametrize("name", CURVES | DENSITIES)
def test_independent_rows_seldom_get_such_a_note(name):
    design = (CURVES | DENSITIES)[name]
    fit = design.fit(design.draw(40), neval=3)
    assert noted(fit, "more alike|No bandwidth passed|rounded to") <= 0.03


def test_an_oversmoothed_or_noiseless_curve_is_not_taken_for_dependence():
    waves = CURVES["ten waves"].draw(1)
    for y in ("y", pl.col("x") * 3, pl.col("x").sin(), (pl.col("x") > 0.5) + pl.col("y") / 1e3):
        assert noted(waves.npr.lprobust(y, "x", h=0.5, neval=3), "more alike") == 0


def test_an_even_order_asks_for_a_second_correction(data):
    assert noted(data.npr.lprobust("y", "x", p=1, deriv=1), "Pass q=3") == 1
    assert noted(data.npr.lprobust("y", "x", p=1, deriv=1, q=3), "Pass q") == 0


@pytest.mark.parametrize(("rows", "step"), [(500, 0.5), (20_000, 0.1), (20_000, 0.25)])
def test_a_density_only_a_few_steps_of_rounding_wide_gets_a_note(rows, step):
    design = everyday.Density(rows, ((1, everyday.NORMAL),), step)
    fit = design.fit(design.draw(10))
    assert noted(fit, f"rounded to steps of about {step}") >= 0.9
    plain = design.fit(design.draw(10), bwselect="imse-dpi")
    assert (fit["h"] >= plain["h"].clip(None, 4 * step) * (1 - 1e-9)).all()
    assert noted(design.fit(design.draw(10), h=20 * step), "rounded") == 0


@pytest.mark.parametrize("share", [0.03, 0.3, 0.8])
def test_a_point_mass_does_not_narrow_a_density(share):
    frame = sample(3000, "skewed").with_columns(pl.col("x") * (pl.col("cluster") >= 40 * share))
    plain, checked = frame.npr.kdbwselect("x", bwselect=["imse-dpi", "imse-checked"])["h"]
    rest = frame.filter(pl.col("x") > 0).npr.kdbwselect("x", bwselect="imse-checked")["h"][0]
    assert checked == pytest.approx(min(plain, rest))


@pytest.mark.parametrize("call", ["lprobust", "kdrobust"])
def test_detail_that_no_window_can_follow_gets_a_note(call):
    frame = series(1, 4000, correlation=0).with_columns(
        y=pl.col("y") / 2 + (pl.col("x") * 60).sin(), x=pl.col("x") + (pl.col("x") * 60).sin() / 70
    )
    columns = ["y", "x"] if call == "lprobust" else ["x"]
    assert noted(getattr(npr, call)(frame, *columns, bwcheck=300), "No bandwidth passed") == 1
    assert noted(getattr(npr, call)(frame, *columns), "No bandwidth passed") == 0
