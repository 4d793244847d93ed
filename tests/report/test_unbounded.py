"""A confidence set with no ends, in every report."""

import json

import polars as pl
import pytest
from drawing import Drawing

import polars_npr as npr

SIM = npr.datasets.load("rd_sim")
WEAK = {"fuzzy": "z2", "h": 0.3, "b": 0.5, "interval": "calibrated"}


@pytest.fixture
def fits(tmp_path):
    """An unbounded one that was stored, and a bounded one."""
    SIM.npr.rdrobust("y", "x", **WEAK).write_parquet(tmp_path / "fit.parquet")
    bounded = SIM.npr.rdrobust("y", "x", **WEAK | {"fuzzy": "t"})
    return pl.read_parquet(tmp_path / "fit.parquet"), bounded


def test_tables_show_infinite_ends_and_keep_the_others_digits(fits):
    table = npr.table(*fits)
    for text in (
        str(table),
        table.to_markdown(),
        table.to_html(),
        str(pl.concat(fits).npr.summary()),
    ):
        assert "-\N{INFINITY}, " in text
        assert f"{fits[0]['estimate'][0]:.3f}" in text
        assert f"{fits[1]['conf_high'][0]:.3f}]" in text
    assert r"[$-\infty$, $\infty$]" in table.to_latex()
    assert table.to_latex().isascii()


@pytest.mark.parametrize("count", [1, 2])
def test_a_chart_runs_it_past_both_ends_of_the_axis(fits, count):
    chart = npr.plot(*fits[:count])
    json.dumps(chart.to_dict(), allow_nan=False)
    drawing = Drawing(chart)
    assert (drawing.marks["fit rule"], drawing.marks["fit point"]) == (count, count + 2)
    assert drawing.says("[-\N{INFINITY}, \N{INFINITY}]")
    assert min(drawing.ticks()) < fits[0]["estimate"][0] < 0 <= max(drawing.ticks()) < 10


def test_the_picture_says_so_and_another_level_needs_a_new_fit(fits):
    assert Drawing(SIM.npr.rdplot("y", "x", **WEAK)).says("interval is unbounded")
    with pytest.raises(npr.NprError, match="Fit it again with level=90"):
        fits[0].npr.plot(level=90)
