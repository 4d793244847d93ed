"""lpplot and kdplot: from a frame to the finished figure."""

from datetime import time

import numpy as np
import polars as pl
import pytest
from drawing import Drawing
from numpy.testing import assert_allclose
from samples import sample

import polars_npr as npr


def part(chart, name):
    return chart.data.filter(part=name)


@pytest.mark.parametrize(
    "options",
    [{}, {"weights": "w", "cluster": "cluster", "level": 80, "band": True}, {"interval": "normal"}],
)
def test_the_curve_is_the_estimators(data, options):
    for chart, fit in (
        (
            data.npr.lpplot("y", "x", **options),
            data.npr.lprobust("y", "x", eval="data", neval=200, **options),
        ),
        (
            data.npr.kdplot("z", **options),
            data.npr.kdrobust("z", eval="data", neval=200, **options),
        ),
    ):
        columns = pl.selectors.matches("^(eval|estimate|(conf|band)_high)$")
        assert 150 < len(fit) <= 200
        assert_allclose(part(chart, "fit").select(columns), fit.select(columns))


def test_plots_options_apply_and_a_wrong_one_gets_a_hint(data):
    drawing = Drawing(data.npr.lpplot("y", "x", interval="lines", title="Mine", data=False))
    assert (drawing.marks["fit line"], drawing.marks["data circle"]) == (3, 0)
    assert "Mine" in drawing.texts
    for picture, wrong, hint in (
        (data.npr.lpplot, "xlabel", "x_title"),
        (data.npr.lpplot, "clustr", "cluster"),
        (data.npr.rdplot, "ci", "bin_intervals"),
        (data.npr.rdplot, "scale", "nbins"),
        (data.npr.rdplot, "titel", "title"),
    ):
        with pytest.raises(npr.NprError, match=f"Did you mean '{hint}'"):
            picture("y", "x", **{wrong: 1})
    with pytest.raises(npr.NprError, match="nothing to draw"):
        data.npr.kdplot("x", by="site", subset=pl.col("x") > 9)


def test_dots_are_the_fits_own_expressions_and_rows_read_once(data):
    reads, y, x = [], (pl.col("y") + 5).log(), pl.col("x").sqrt()
    frame = data.with_columns(pl.when(pl.col("z") < 1).then("cluster"))
    source = frame.lazy().map_batches(lambda rows: reads.append(1) or rows)
    options = {"subset": pl.col("arm") == 1, "weights": "w", "cluster": "cluster"}
    chart = source.npr.lpplot(y, x, by=pl.col("z") > 0, **options)
    used = frame.drop_nulls().filter(pl.col("w") > 0, pl.col("z") > 0, arm=1)
    dots = part(chart, "data").filter(series="True").sort("eval")
    assert_allclose(dots.select("eval", "observed", "weight"), used.select(x, y, "w").sort("x"))
    assert {"log(y + 5)", "sqrt(x)", "z > 0"} <= set(Drawing(chart).texts)
    assert Drawing(chart.facet("z")).marks["fit line"] == 2
    assert reads == [1]


@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "cluster", "by": "site"}])
def test_dots_are_adjusted_as_the_curve_is(options):
    frame = sample(6000).with_columns(z=pl.col("z") + 3 * pl.col("x"))
    frame = frame.with_columns(y=5 * pl.col("z") + pl.col("y") / 10)
    chart = frame.npr.lpplot("y", "x", covs="z", **options)
    for (series,), dots in part(chart, "data").group_by("series"):
        curve = part(chart, "fit").filter(series=series)
        assert_allclose(
            dots["observed"], np.interp(dots["eval"], curve["eval"], curve["estimate"]), atol=0.05
        )
    assert Drawing(chart).says("adjusted for the covariates")


def test_means_and_histograms_take_the_weights():
    frame = sample(6000).with_columns(w=(pl.col("arm") == 1) * 1.0 + 1e-9)
    frame = frame.with_columns(y=10.0 * pl.col("arm") + pl.col("z"))
    assert part(frame.npr.lpplot("y", "x", weights="w"), "data")["observed"].min() > 9
    steps = part(frame.npr.kdplot("y", weights="w"), "data")
    areas = steps["eval"].diff().shift(-1) * steps["observed"]
    assert areas.filter(steps["eval"] > 5).sum() == pytest.approx(1, abs=0.01)


def test_a_rare_outcome_gets_means_and_stays_above_zero():
    rng = np.random.default_rng(0)
    age = np.r_[rng.integers(20, 68, 290), 69, 70, 71, 72, 73, 75, 76, 78, 80, 90]
    frame = pl.DataFrame({"age": age, "y": (rng.random(300) < 0.15) & (age < 68)})
    chart = frame.npr.lpplot("y", "age")
    assert part(chart, "data")["observed"].is_between(0.01, 0.4).all()
    assert part(chart, "fit")["eval"].max() < 90
    for interval in ("calibrated", "normal"):
        fit = frame.npr.lprobust("y", "age", interval=interval)
        assert fit.filter(pl.col("estimate") < -0.01)["note"].str.contains("overshoots 0").all()
        assert fit["estimate"].min() < -0.01
        assert fit.npr.plot().data.select("estimate", "conf_low").min().row(0) == (0, 0)


def test_a_histogram_of_whole_numbers_does_not_comb():
    frame = pl.DataFrame({"x": np.tile(np.arange(53), 100)})
    heights = part(frame.npr.kdplot("x"), "data")["observed"]
    assert_allclose(heights.filter(heights > 0)[:-2], 1 / 53)


def test_a_density_says_if_it_stops_early_or_spills(data):
    assert not Drawing(data.npr.kdplot("z")).says("first and last point")
    positive = data.filter(pl.col("w") > 0)
    assert Drawing(positive.npr.kdplot("w")).says("bounds=(0, None)")
    bounded = Drawing(positive.npr.kdplot("w", bounds=(0, None)))
    assert not bounded.says("bounds=")
    assert not bounded.says("first and last point")


def test_a_time_of_day_has_a_clock_for_its_axis(data):
    frame = data.with_columns(at=(pl.col("x") * 86_399e9).cast(pl.Int64).cast(pl.Time))
    noon = frame.npr.rdplot("y", "at", c=time(12))
    for chart in (frame.npr.lpplot("y", "at", h="4h"), frame.npr.kdplot("at"), noon):
        assert "12:00" in Drawing(chart).texts


def test_a_group_that_fails_keeps_its_place(data):
    frame = pl.concat([data, data.head(1).with_columns(site=pl.lit("tiny"))])
    for draw in (
        lambda: frame.npr.lpplot(["y", "w"], "x", by="site", covs="z"),
        lambda: frame.npr.kdplot(["x", "z"], by="site"),
    ):
        with pytest.warns(npr.NprWarning):
            drawing = Drawing(draw())
        assert "tiny" in drawing.texts
        assert drawing.says("could not be estimated")
