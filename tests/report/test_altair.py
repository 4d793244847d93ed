"""The charts behave as Altair's own do."""

import altair as alt
import polars as pl
import pytest
from drawing import Drawing
from samples import call

import polars_npr as npr
from polars_npr._report.style import PALETTE


@pytest.mark.parametrize("name", ["lprobust", "rdbins", "contrast_test", "rdbwselect"])
def test_themes_and_configuration_take_effect(data, name):
    chart = call(name, data, by="site").npr.plot()
    config = {"axis": {"labelFontSize": 20}, "range": {"category": ["red", "green"]}}
    alt.theme.register("test", enable=False)(lambda: {"config": config})
    with alt.theme.enable("test"):
        assert all(text in Drawing(chart).svg for text in ('font-size="20px"', '"red"', '"green"'))
    assert PALETTE[1] in Drawing(chart).svg
    assert "role-axis-grid" not in Drawing(chart.configure_axis(grid=False)).svg
    assert Drawing(chart.configure_axis(grid=True)).svg.count("role-axis-grid") == 2
    assert 'font-size="23px"' in Drawing(chart.configure_legend(labelFontSize=23)).svg


def test_one_curve_follows_the_configuration_and_keeps_its_look_beside_another(data):
    chart = call("lprobust", data).npr.plot()
    red = Drawing(chart.configure_mark(color="red").configure_view(continuousWidth=777))
    assert red.attribute("fit line", "stroke") == ["red"]
    assert "h777" in red.svg
    for joined in (chart | chart, chart & chart, chart + chart):
        assert Drawing(joined).attribute("fit line", "stroke") == [PALETTE[0]] * 2


@pytest.mark.parametrize("neval", [5, 2600])
@pytest.mark.parametrize(
    "how", [{"facet": "site"}, {"row": "site"}, {"column": alt.Column("site")}]
)
def test_a_facet_keeps_rugs_and_rules_with_their_group(data, neval, how):
    fit = data.npr.lprobust("y", "x", by="site", deriv=1, neval=neval, h=0.4)
    drawing = Drawing(fit.npr.plot(data=data).facet(**how))
    assert [drawing.marks[mark] for mark in ("fit line", "rule_y rule", "data tick")] == [2, 2, 400]
    assert "null" not in drawing.texts


def test_facets_by_arm_and_of_a_forest(data):
    arms = data.npr.contrast("y", "x", treatment=pl.col("cluster") % 3, neval=4).npr.plot(data=data)
    assert Drawing(arms.facet("arm")).marks["data tick"] == 800
    forest = Drawing(data.npr.rdrobust(["y", "z"], "x", c=0.5, by="site").npr.plot().facet("site"))
    assert (forest.marks["rule_x rule"], forest.marks["fit point"]) == (2, 4)


def test_layers_give_each_group_its_own_colour_and_line(data):
    charts = [call("lprobust", data, by=by).npr.plot() for by in ("site", "arm")]
    drawing = Drawing(charts[0] + charts[1])
    for look in ("stroke", "stroke-dasharray"):
        assert len(set(drawing.attribute("fit line", look))) == 4
    legend = drawing.svg[drawing.svg.index("role-legend-symbol") :]
    assert 'stroke-dasharray="6,4"' in legend


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(["</script>"])])
@pytest.mark.parametrize("column", ["outcome", "regressor", "note", "site", "added"])
def test_no_type_of_label_ends_the_script(data, dtype, column):
    fit = call("rdrobust", data, by=pl.lit("a").alias("site"))
    page = fit.with_columns(pl.lit("</script>").cast(dtype).alias(column)).npr.plot().to_html()
    assert page.count("</script") == page.count("<script")


def test_results_in_two_zones_share_the_first_ones_clock(data):
    frame = data.with_columns((pl.col("x") * 1e12).cast(pl.Int64).cast(pl.Datetime("us", "UTC")))
    fit = frame.npr.lprobust("y", "x", neval=3)
    tokyo = fit.with_columns(pl.col("eval").dt.convert_time_zone("Asia/Tokyo"))
    assert npr.plot(fit, tokyo).data["eval"].n_unique() == 3
    with pytest.raises(npr.NprError, match="cannot share an axis"):
        npr.plot(fit, fit.with_columns(pl.col("eval").dt.replace_time_zone(None)))
