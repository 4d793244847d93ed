"""A chart never misleads."""

import re

import numpy as np
import polars as pl
import pytest
from drawing import Drawing
from samples import call, sample

A, B = pl.col("w"), pl.col("z")


def caption(chart):
    return chart.to_dict()["title"]["subtitle"]


@pytest.mark.parametrize(
    ("expression", "label"),
    [
        ((A + 1).log(), "log(w + 1)"),
        ((A + 1).log(10), "log10(w + 1)"),
        (100 * A, "100 * w"),
        (A / B.exp(), "w / exp(z)"),
        (A**2, "w^2"),
        (A > 1, "w > 1"),
        (A - A.mean().over("site"), "w - (mean(w) by site)"),
        (A.sqrt().alias("w"), "sqrt(w)"),
        (pl.selectors.starts_with("w").sqrt(), "sqrt(w)"),
        (pl.when(A > 1).then(1).otherwise(0), "function of w"),
        (A.sqrt().alias("root"), "root"),
        (A.cast(pl.Float32), "w"),
    ],
)
def test_an_expression_is_not_called_by_its_raw_columns_name(data, expression, label, tmp_path):
    fit = data.npr.lprobust(expression, "x", neval=3)
    assert fit["outcome"][0] == data.select(expression).columns[0]
    fit.write_parquet(tmp_path / "fit.parquet")
    stored = pl.read_parquet(tmp_path / "fit.parquet")
    assert label in Drawing(stored.npr.plot()).texts
    assert f"mean of {label} along" in str(stored.npr.table())
    assert re.search(f"Outcome +{re.escape(label)}\n", str(stored.npr.summary()))


def test_a_column_beside_its_own_transformation(data):
    fit = data.npr.rdrobust(["w", A.sqrt()], "x", c=0.5, covs=B**2, by=pl.col("cluster") < 20)
    table = fit.npr.table()
    assert table.to_polars().columns[:2] == ["cluster < 20", "Outcome"]
    assert table.to_polars()["Outcome"].to_list() == ["w", "sqrt(w)"] * 2
    assert "adjusted for z^2" in str(table)
    assert "sqrt(w)" in Drawing(data.npr.rdplot(A.sqrt(), "x", c=0.5)).texts


def test_raw_rows_are_not_drawn_behind_a_computed_curve(data):
    frame = data.with_columns(pay=(pl.col("y") + 10).exp())
    logged = frame.with_columns(pl.col("pay").log())
    for fit in (
        frame.npr.lprobust(pl.col("pay").log(), "x"),
        frame.npr.kdrobust(pl.col("pay").log()),
        logged.npr.lprobust("pay", "x"),
    ):
        chart = fit.npr.plot(data=frame)
        assert "data" not in chart.data["part"]
        assert "No rows are drawn" in caption(chart)[0]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"covs": "z"}, "not adjusted"),
        ({"weights": "w"}, "unweighted"),
        ({"subset": B > 0}, "not the same rows"),
    ],
)
def test_dots_that_differ_from_the_fit_say_so(data, options, phrase):
    assert Drawing(data.npr.lprobust("y", "x", **options).npr.plot(data=data)).says(phrase)
    assert not Drawing(data.npr.lprobust("y", "x").npr.plot(data=data)).says(phrase)


def test_rdplot_says_that_its_dots_are_not_adjusted(data):
    assert Drawing(data.npr.rdplot("y", "x", c=0.5, covs="z")).says("the dots are not")
    assert not Drawing(data.npr.rdplot("y", "x", c=0.5)).says("the dots are not")


def test_an_interval_inside_the_axis_is_not_cut():
    frame = sample(1500).with_columns(y=pl.col("z"))
    fit = frame.npr.lprobust("y", "x", eval=[0.2, 0.4, 0.5, 0.6, 0.8, 1.1], h=0.4)
    assert Drawing(fit.npr.plot()).says("run past the axis")
    assert not Drawing(fit.npr.plot(data=frame)).says("run past the axis")


@pytest.mark.parametrize("name", ["rdrobust", "rdhonest"])
@pytest.mark.parametrize("unit", [1, 10, 1e6])
def test_every_estimate_of_a_forest_is_visible(data, name, unit):
    outcomes = ["y", "z", (A * unit).alias("large")]
    fit = call(name, data, y=outcomes)
    drawing = Drawing(fit.npr.plot())
    assert drawing.marks["fit point"] == 3
    assert min(abs(float(end)) for end in drawing.attribute("fit rule", "x2")[:3]) > 50
    assert drawing.says("in standard errors") == (unit > 1)
    assert drawing.says(fit.npr.table().to_polars()["Estimate"][2].split()[0])


def test_an_estimate_with_a_huge_interval_stays_in_its_forest(data):
    fit = call("rdrobust", data, by=pl.col("cluster") % 3)
    scale = pl.Series([1, 1, 1000])
    chart = fit.with_columns(pl.col("estimate", "conf_low", "conf_high") * scale).npr.plot()
    assert (
        chart.data.filter(part="fit")
        .select(pl.selectors.starts_with("estimate"))
        .null_count()
        .sum_horizontal()
        .item()
        == 0
    )


def test_a_doubt_about_the_whole_curve_gets_one_line(data):
    repeated = pl.concat([data.with_columns(pl.col("x") + k * 1e-9) for k in range(4)])
    for chart in (
        repeated.npr.lprobust("y", "x", p=2, by="site").npr.plot(),
        repeated.npr.lpplot("y", "x"),
        repeated.npr.rdplot("y", "x", c=0.5),
        repeated.npr.rdrobust("y", "x", c=0.5).npr.plot(),
    ):
        *others, last = caption(chart)
        assert last.startswith("Note: ")
        assert "too short" in last
        assert not any("Note" in line for line in others)
    for quiet in (
        data.npr.lprobust("y", "x", eval=[0.2, 0.5, 1.01]).npr.plot(),
        data.npr.lpplot("y", "x"),
    ):
        assert not any("Note" in line for line in caption(quiet))


def test_a_doubt_about_one_curve_names_it(data):
    frame = data.with_columns(
        pl.when(site="north").then(pl.col("cluster") % 4).otherwise("cluster")
    )
    assert caption(frame.npr.lpplot("y", "x", by="site", cluster="cluster"))[-1].startswith(
        "Note on north: there are few clusters"
    )


def test_points_too_far_apart_are_mentioned(data):
    for points, is_said in ((np.linspace(0, 1, 4), True), (np.linspace(0, 1, 12), False)):
        fit = data.npr.lprobust("y", "x", eval=points, h=0.1)
        assert Drawing(fit.npr.plot()).says("too far apart") == is_said
        assert not Drawing(fit.npr.plot(mark="points")).says("too far apart")
