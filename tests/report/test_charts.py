import sys

import altair as alt
import numpy as np
import polars as pl
import pytest
from drawing import Drawing
from samples import call, sample

import polars_npr as npr

CURVE = {"fit line": 2, "fit area": 2}
SWEEP = {"fit line": 2, "fit area": 4, "rule_y rule": 1}
EXPECTED = {
    "lprobust": (CURVE, ["x", "y", "site"]),
    "lpquantile": ({"fit line": 4, "fit area": 4}, ["quantile", "0.3", "site: north"]),
    "kdrobust": (CURVE, ["x", "Density"]),
    "lpbwselect": ({"fit line": 8, "level rule": 4}, ["Bandwidth h", "ce-dpi", "site: north"]),
    "kdbwselect": ({"fit line": 8, "level rule": 4}, ["Bandwidth h", "imse-rot"]),
    "contrast": (SWEEP, ["Difference in y"]),
    "contrast_test": ({"fit point": 4}, ["p-value", "constant"]),
    "cate": (SWEEP | {"average rule": 2}, ["Effect on y"]),
    "cate_test": ({"fit point": 4}, ["p-value", "constant"]),
    "balance": (
        {"fit point": 12, "rule_limit rule": 4},
        ["Standardised mean difference", "site: north"],
    ),
    "rdrobust": ({"fit point": 2, "fit rule": 2, "rule_x rule": 1}, ["Jump in y", "south"]),
    "rdbwselect": ({"fit point": 52}, ["Bandwidth h", "north, mmse"]),
    "rdbins": ({"cutoff rule": 1}, ["x", "y", "north"]),
    "rdsnoop": (SWEEP, ["Bandwidth h", "Jump in y"]),
    "lpsnoop": (SWEEP, ["Bandwidth h", "y"]),
    "lpdensity": (CURVE, ["x", "Density"]),
    "rddensity": ({"fit point": 2, "fit rule": 2}, ["Jump in the density of x", "north"]),
    "rdbinomial": ({"fit line": 2, "rule_y rule": 1}, ["Half-width of the window", "p-value"]),
    "rdhonest": ({"fit point": 2, "fit rule": 4, "rule_x rule": 1}, ["Jump in y"]),
    "lphonest": ({"fit point": 2, "fit rule": 2}, ["x", "y"]),
    "rdhte": ({"fit text": 8, "rule_x rule": 2}, ["term: z", "north, 0", "Effect on y"]),
    "rdhte_test": ({"fit point": 4}, ["p-value", "constant"]),
    "trimmed_ate": (SWEEP, ["Trimming of the propensity score", "Effect on y"]),
    "late": (SWEEP, ["Bandwidth h", "Effect on y"]),
    "lpsurface": ({"fit rect": 12}, ["x", "z", "y", "site: north"]),
    "kdsurface": ({"fit rect": 12}, ["x", "z", "Density"]),
    "rdboundary": ({"fit area": 2, "average rule": 2}, ["Jump in y", "north", "z"]),
}


def test_every_kind_draws_after_a_trip_through_parquet(data, name, tmp_path):
    call(name, data, by="site").write_parquet(tmp_path / "result.parquet")
    drawing, (marks, titles) = (
        Drawing(pl.scan_parquet(tmp_path / "result.parquet").npr.plot()),
        EXPECTED[name],
    )
    assert {mark: drawing.marks[mark] for mark in marks} == marks
    assert set(titles) <= set(drawing.texts)


@pytest.fixture
def fit(data):
    return data.npr.lprobust("y", "x", neval=6)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (1, 0, 1, 0)),
        ({"mark": "points", "interval": "bars"}, (0, 6, 0, 6)),
        ({"mark": "both", "interval": "lines"}, (3, 6, 0, 0)),
        ({"interval": "all"}, (3, 0, 1, 6)),
        ({"interval": "none"}, (1, 0, 0, 0)),
    ],
)
def test_marks_and_intervals(fit, options, expected):
    marks = Drawing(fit.npr.plot(**options)).marks
    assert tuple(marks[f"fit {mark}"] for mark in ("line", "point", "area", "rule")) == expected


def test_overlay_and_styling(data, fit):
    texts = {"title": "Two fits", "x_title": "Dose", "y_title": "Gain", "legend_title": "Order"}
    look = {
        "colors": ["red", "blue"],
        "dashes": ["solid", [4, 2]],
        "line_widths": [1, 5],
        "opacity": 0.4,
    }
    chart = npr.plot(
        fit,
        data.npr.lprobust("y", "x", p=3),
        labels=["linear", "cubic"],
        interval_colors="grey",
        **texts,
        **look,
    )
    drawing = Drawing(chart)
    assert {*texts.values(), "linear", "cubic"} <= set(drawing.texts)
    assert drawing.attribute("fit line", "stroke") == ["red", "blue"]
    assert drawing.attribute("fit line", "stroke-width") == ["1", "5"]
    assert drawing.attribute("fit line", "stroke-dasharray")[1] == "4,2"
    assert drawing.attribute("fit area", "fill") == ["grey", "grey"]
    assert drawing.attribute("fit area", "opacity") == ["0.4", "0.4"]


@pytest.mark.parametrize("name", ["lprobust", "contrast", "rdrobust", "rdsnoop", "rdhonest"])
def test_another_level_equals_a_new_fit(data, name):
    options = {} if name.startswith("rd") else {"interval": "normal"}
    chart = call(name, data, **options).npr.plot(level=80)
    drawn, fresh = chart.data.filter(part="fit"), call(name, data, level=80, **options)
    np.testing.assert_allclose(drawn["conf_low"], fresh["conf_low"])
    assert "band_low" not in drawn
    assert not Drawing(chart).says("rescaled")


@pytest.mark.parametrize("name", ["lprobust", "contrast", "kdrobust"])
@pytest.mark.parametrize(("details", "tolerance"), [(False, 0.05), (True, 1e-9)])
def test_a_calibrated_interval_is_rescaled_and_says_so(data, name, details, tolerance):
    chart = call(name, data, details=details).npr.plot(level=80)
    drawn, fresh = chart.data.filter(part="fit"), call(name, data, level=80)
    error = (drawn["conf_low"] - fresh["conf_low"]) / (fresh["conf_high"] - fresh["conf_low"])
    assert error.abs().max() < tolerance
    assert Drawing(chart).says("rescaled")


def test_another_level_keeps_a_one_sided_bound_one_sided(data):
    drawn = call("rdsnoop", data, sided=1).npr.plot(level=80).data.filter(part="fit")
    np.testing.assert_allclose(
        drawn["conf_low"], call("rdsnoop", data, sided=1, level=80)["conf_low"]
    )


def test_a_rescaled_share_stays_within_zero_and_one(data):
    drawn = data.npr.lprobust("treated", "x").npr.plot(level=99.9).data
    assert (drawn["conf_low"].min(), drawn["conf_high"].max()) == (0, 1)


def test_further_keys_and_outcomes_get_panels(data):
    drawing = Drawing(data.npr.lprobust(["y", "z"], "x", by=["site", "arm"], neval=4).npr.plot())
    assert drawing.marks["fit line"] == 8
    assert "outcome: z, arm: 1" in drawing.texts


def test_a_null_point_leaves_a_gap_and_a_lone_point_shows(data):
    holed = data.filter(~pl.col("x").is_between(0.35, 0.65))
    with pytest.warns(npr.NprWarning):
        fit = holed.npr.lprobust("y", "x", eval=[0.1, 0.2, 0.5, 0.8], h=0.1, bwcheck=None)
    drawing = Drawing(fit.npr.plot())
    assert drawing.attribute("fit line", "d")[0].count("M") == 2
    assert drawing.marks["fit point"] == drawing.marks["fit rule"] == 1
    assert drawing.says("1 of 4 rows could not be estimated")


def test_a_huge_interval_is_clipped_visibly(data, fit):
    drawing = Drawing(data.npr.lprobust("y", "x", eval=[0.1, 0.3, 0.5, 0.7, 0.9, 3]).npr.plot())
    ticks = drawing.ticks()
    assert max(map(abs, ticks)) <= 3
    assert drawing.marks["fit point"] == 2
    assert drawing.says("run past the axis")
    assert not Drawing(fit.npr.plot()).says("run past the axis")


def test_the_data_behind_a_curve(data):
    chart = data.npr.lprobust("y", "x", by="site").npr.plot(data=data)
    assert Drawing(chart).marks["data circle"] == 400
    behind = chart.data.filter(part="data", series="north")
    assert behind["observed"].sort().equals(data.filter(site="north")["y"].sort())
    arms = data.npr.contrast("y", "x", treatment=pl.col("cluster") % 3)
    assert Drawing(arms.npr.plot(data=data)).marks["data tick"] == 400
    large = sample(20_000)
    binned = Drawing(large.npr.lprobust("y", "x").npr.plot(data=large.lazy()))
    assert binned.marks["data circle"] == 40
    assert binned.says("means of the 20,000 rows")
    assert Drawing(data.npr.kdrobust("z", by="site").npr.plot(data=data)).marks["data line"] == 2
    assert (
        Drawing(data.npr.lprobust("y", "x", deriv=1).npr.plot(data=data)).marks["data tick"] == 400
    )


@pytest.mark.parametrize("dtype", [pl.Date, pl.Datetime("ms", "Asia/Tokyo"), pl.Duration("ms")])
def test_time_axes(data, dtype):
    days = (pl.col("x") * 1500).cast(pl.Int64) * (1 if dtype == pl.Date else 86_400_000)
    frame = data.with_columns(days.cast(dtype))
    drawing = Drawing(frame.npr.lprobust("y", "x", deriv=1).npr.plot(data=frame))
    assert {"Slope of y", "x (days)" if dtype == pl.Duration else "1972"} <= set(drawing.texts)
    assert Drawing(frame.npr.kdrobust("x").npr.plot(data=frame)).marks["data line"] == 1
    assert Drawing(frame.npr.rdplot("y", "x", c=frame["x"].sort()[200])).marks["line line"] == 2


@pytest.mark.parametrize(
    "names",
    [
        ("y.1", "dose [mg]", "arm: 'a'"),
        ('"y"\\', "^x$", "*"),
        ("series", "part", "panel"),
        ("y", "x", ""),
        ("y", "x", "part"),
    ],
)
def test_awkward_names(data, names):
    frame = pl.DataFrame(dict(zip(names, data.select("y", "x", "site"), strict=True)))
    drawing = Drawing(frame.npr.lprobust(*names[:2], by=names[2]).npr.plot(data=frame))
    assert set(filter(None, names)) <= set(drawing.texts)
    assert (drawing.marks["fit line"], drawing.marks["data circle"]) == (2, 400)
    assert Drawing(frame.npr.rdplot(*names[:2], c=0.5, by=names[2])).marks["line line"] == 4


def test_fifty_groups_and_many_rows_leave_altair_alone():
    before = alt.data_transformers.active, dict(alt.data_transformers.options), alt.theme.active
    fit = sample(10_000).npr.lprobust(
        "y", "x", by=(pl.int_range(pl.len()) % 50).alias("g"), neval=101
    )
    assert len(set(Drawing(fit.npr.plot()).attribute("fit line", "stroke"))) == 50
    assert (alt.data_transformers.active, alt.data_transformers.options, alt.theme.active) == before


def test_a_chart_can_be_layered_faceted_and_themed(data):
    chart = data.npr.lprobust("y", "x", by="site").npr.plot()
    label = alt.Chart().mark_text(text="added").encode(x=alt.datum(0.5), y=alt.datum(0))
    assert "added" in Drawing(chart + label).texts
    assert Drawing(chart.facet("site")).marks["fit line"] == 2
    assert Drawing((chart | chart).configure_axis(grid=False)).marks["fit line"] == 4


@pytest.mark.parametrize(
    "options", [{}, {"covs": ["z1", "z2"], "p": 2}, {"bwselect": "mmse", "weights": "w"}]
)
def test_the_gap_between_the_lines_is_the_estimate(options):
    frame = npr.datasets.load("rd_sim")
    chart = frame.npr.rdplot("y", "x", global_fit=True, **options)
    lines, fit = chart.data.filter(part="line"), frame.npr.rdrobust("y", "x", **options)
    assert lines.filter(eval=0)["estimate"].diff()[1] == pytest.approx(fit["estimate"][0])
    assert lines["eval"].min() == pytest.approx(-fit["h_left"][0])
    drawing = Drawing(chart)
    assert drawing.marks["line line"] == 4
    assert drawing.marks["fit point"] == len(frame.npr.rdbins("y", "x"))
    assert drawing.says("global polynomial of order 4")


def test_results_with_groups_that_failed_still_draw(data, name):
    with pytest.warns(npr.NprWarning):
        result = call(
            name, pl.concat([data, data.head(1).with_columns(site=pl.lit("tiny"))]), by="site"
        )
    for rows in (result, result.filter(site="tiny")):
        assert Drawing(rows.npr.plot()).says("could not be estimated")


def test_labels_cannot_end_a_pages_script(data):
    label = "</script><script>alert(1)</script><!--"
    frame = data.with_columns(pl.col("site").replace("north", label)).rename({"x": label})
    fit = frame.npr.lprobust("y", label, by="site", eval=[0.2, 0.5, 1.1])
    for chart in (
        fit.npr.plot(title=label),
        fit.npr.plot() | fit.npr.plot(),
        frame.npr.rdplot("y", label, c=0.5, by="site"),
    ):
        page = chart.to_html()
        assert (
            page.count("<script")
            == page.count("</script")
            == alt.Chart().mark_point().to_html().count("<script")
        )
        assert "<!--" not in page
    assert label in Drawing(fit.npr.plot()).texts


def test_the_export_extra_is_named(fit, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "vl_convert", None)
    with pytest.raises(npr.NprError, match=r"polars-npr\[export\]"):
        fit.npr.plot().save(tmp_path / "chart.png")
    fit.npr.plot().save(tmp_path / "chart.html")
    assert "vega" in (tmp_path / "chart.html").read_text()


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"interval": "ribbon"}, "not one of"),
        ({"labels": ["a", "b"]}, "one for each"),
        ({"level": 0.9}, "percent"),
        ({"opacity": 2}, "between 0 and 1"),
        ({"data": pl.DataFrame({"a": [1]})}, "no column 'x'"),
    ],
)
def test_bad_options(fit, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        fit.npr.plot(**options)
