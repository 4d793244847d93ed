"""What a journal asks of a figure."""

import numpy as np
import polars as pl
import pytest
from drawing import Drawing
from numpy.testing import assert_allclose
from samples import call, sample

import polars_npr as npr


def test_stacked_results_outcomes_and_cutoffs_make_one_forest(data):
    fit = data.npr.rdrobust("y", "x", c=0.5)
    for result in (
        pl.concat(fit.with_columns(donut=r) for r in (0.0, 0.2, 0.4)),
        pl.concat([fit] * 3),
        data.npr.rdrobust(["y", "z", "w"], "x", c=0.5),
        data.npr.rdrobust("y", "x", c=[0.3, 0.5, 0.7]),
    ):
        drawing = Drawing(result.npr.plot())
        assert (
            len({place.split(",")[1] for place in drawing.attribute("fit point", "transform")}) == 3
        )
        assert drawing.marks["rule_x rule"] == 1
        assert drawing.says(f"{result['conf_high'][2]:.3f}]")


def test_stacked_curves_on_different_grids_stay_apart(data):
    fits = (data.head(n).npr.lprobust("y", "x", neval=4).with_columns(rows=n) for n in (30, 400))
    assert Drawing(pl.concat(fits).npr.plot()).marks["fit line"] == 2


def test_a_caption_can_be_replaced_or_dropped(data):
    for draw in (
        call("contrast", data).npr.plot,
        lambda **style: data.npr.rdplot("y", "x", c=0.5, **style),
        lambda **style: data.npr.rddensityplot("x", c=0.5, **style),
    ):
        assert draw(caption="Mine.").to_dict()["title"]["subtitle"] == ["Mine."]
        assert "title" not in draw(caption=False).to_dict()
        assert draw(caption=False, title="Only").to_dict()["title"] == "Only"


def test_a_zoom_keeps_the_estimate_and_bins_what_is_in_view(data):
    whole, zoomed = (
        data.npr.rdplot("y", "x", c=0.5, nbins=4, x_range=r).data for r in (None, (0.45, 0.7))
    )
    assert zoomed.filter(part="estimate")["conf_low"].equals(
        whole.filter(part="estimate")["conf_low"]
    )
    dots = zoomed.filter(part="fit")
    assert (len(dots), dots["n"].sum()) == (8, data["x"].is_between(0.45, 0.7).sum())
    assert zoomed["eval"].min() == pytest.approx(0.45)
    with pytest.raises(npr.NprError, match="cutoff inside"):
        data.npr.rdplot("y", "x", c=0.5, x_range=(0.6, 0.9))


def test_dots_come_from_the_fits_rows_and_weights(data):
    frame = data.with_columns(pl.when(pl.col("arm") == 1).then("z").alias("z"))
    chart = frame.npr.rdplot("y", "x", c=0.5, nbins=5, covs="z", weights="w", bin_intervals=True)
    dots, bins = (
        chart.data.filter(part="fit"),
        frame.filter(arm=1).npr.rdbins("y", "x", c=0.5, nbins=5, weights="w"),
    )
    assert_allclose(dots.select("mean_y", "bin_error"), bins.select("mean_y", "std_error"))
    assert Drawing(chart).marks["fit rule"] == 10
    assert ((dots["mean_high"] - dots["mean_y"]) / dots["bin_error"]).is_between(1.96, 2.8).all()


def test_rdplot_reads_once_and_shows_the_fits_notes(data):
    reads = []
    source = data.lazy().map_batches(lambda frame: reads.append(1) or frame)
    chart = source.npr.rdplot(pl.col("y") * (pl.col("x") >= 0.5), "x", c=0.5)
    assert Drawing(chart).says("constant or fitted exactly in the window on the left side")
    assert reads == [1]


@pytest.mark.parametrize("picture", ["rdplot", "rddensityplot"])
def test_a_group_that_fails_keeps_its_panel(data, picture):
    frame = pl.concat([data, data.head(1).with_columns(site=pl.lit("tiny"))])
    with pytest.warns(npr.NprWarning, match="1 of 3"):
        chart = getattr(frame.npr, picture)(*["y", "x"][picture != "rdplot" :], c=0.5, by="site")
    assert "site: tiny" in Drawing(chart).texts


@pytest.mark.parametrize("column", ["x", "y"])
def test_one_far_row_does_not_squeeze_the_rest(column):
    frame = sample(1000)
    frame = frame.with_columns(frame[column].clone().scatter(0, 300.0))
    at_points = frame.npr.lprobust("y", "x", eval=np.linspace(0, 1, 9))
    charts = [at_points.npr.plot(data=frame), frame.npr.rdplot("y", "x", c=0.5)]
    for chart in charts + [frame.npr.lprobust("y", "x").npr.plot()] * (column == "x"):
        drawing = Drawing(chart)
        assert max(drawing.ticks()) < 30
        assert drawing.says("Not shown") or drawing.says("Past the axis")


def test_a_steep_curve_is_not_mistaken_for_a_thin_tail(data):
    fit = data.npr.lprobust((6 * pl.col("x")).exp() * (1 + pl.col("z") / 10), "x")
    assert not Drawing(fit.npr.plot()).says("run past the axis")


def test_a_density_shows_where_it_stops(data):
    assert Drawing(data.npr.kdrobust("z", by="site").npr.plot()).says("first and last point")
    for options, title in (
        ({"cdf": True}, "Distribution function"),
        ({"deriv": 1}, "Slope of density"),
    ):
        drawing = Drawing(data.npr.lpdensity("z", **options).npr.plot(data=data))
        assert title in drawing.texts
        assert drawing.marks["data tick"] == 400


@pytest.mark.parametrize("shape", ["uniform", "tied"])
def test_the_manipulation_chart_shows_the_test(shape):
    frame = sample(2000, shape)
    c = frame["x"].median()
    drawn, test = frame.npr.rddensityplot("x", c=c).data, frame.npr.rddensity("x", c=c)
    assert drawn.filter(part="line", eval=c)["estimate"].diff()[1] == pytest.approx(
        test["estimate"][0]
    )
    bars = drawn.filter(part="fit")
    assert c in bars["bin_low"]
    for low, high, height in bars.select("bin_low", "bin_high", "bar_height").rows():
        assert height * (high - low) == pytest.approx(
            frame["x"].is_between(low, high, "left").mean()
        )


def test_several_bounds_or_values_of_a_modifier_give_curves(data):
    sensitivity = Drawing(data.npr.rdhonest("y", "x", c=0.5, M=[1, 5, 20], by="site").npr.plot())
    along = Drawing(
        data.npr.rdhte("y", "x", c=0.5, modifier=["site", "z"], eval=[-1, 0, 1]).npr.plot()
    )
    points = Drawing(data.npr.lphonest("y", "x", eval=[0.2, 0.5, 0.8], M=[1, 20]).npr.plot())
    for drawing, title in (
        (sensitivity, "Bound M on the second derivative"),
        (along, "z"),
        (points, "M"),
    ):
        assert (drawing.marks["fit line"], drawing.marks["fit area"]) == (2, 2)
        assert title in drawing.texts
