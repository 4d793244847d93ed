"""A message names its cause."""

import inspect

import polars as pl
import pytest
from samples import arguments, call

import polars_npr as npr

ROW = pl.int_range(pl.len())


def misspelt(column, label, spelling):
    return pl.when(pl.col(column) == label, ROW % 2 == 0).then(pl.lit(spelling)).otherwise(column)


def test_keys_that_differ_only_in_spaces_or_case_are_noted(data, name):
    frame = pl.concat([data, data]).with_columns(site=misspelt("site", "north", "North "))
    result = call(name, frame.unique("x", keep="any", maintain_order=True), by="site")
    has_note = result["note"].str.contains("'North ', 'north'").fill_null(False)
    assert has_note.equals(result["site"] != "south")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("contrast", {"treatment": "site", "control": "south"}),
        ("contrast_test", {"treatment": "site", "control": "south"}),
        ("lprobust", {"cluster": "site"}),
        ("rdrobust", {"covs": "site"}),
    ],
)
@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_so_are_such_labels_within_a_group(data, name, options, dtype):
    spelt = pl.when(pl.col("arm") == 1).then(misspelt("site", "north", "NORTH")).otherwise("site")
    frame = data.with_columns(site=spelt.cast(dtype), g="arm")
    result = call(name, frame, by="g", **options)
    has_note = result["note"].str.contains("'site' has labels.*'NORTH', 'north'").fill_null(False)
    assert has_note.equals(result["g"] == 1)


def test_the_column_that_is_all_null_is_named(data, name):
    with pytest.raises(npr.NprError, match=r"used: 'x' is null or NaN in all 400 rows\."):
        call(name, data.with_columns(x=float("nan"), y=pl.when(ROW > 3).then("y")))


def test_columns_that_are_never_complete_together_are_named(data):
    frame = data.with_columns(x=pl.when(ROW < 100).then("x"), y=pl.when(ROW >= 100).then("y"))
    phrase = "'y' is missing in 100 of 400, 'x' is missing in 300 of 400"
    with pytest.raises(npr.NprError, match=phrase):
        frame.npr.lprobust("y", "x")
    with pytest.warns(npr.NprWarning, match=phrase):
        frame.select(npr.smooth("y", "x"))


def test_the_warning_names_the_group_and_the_outcome(data, name):
    frame = data.with_columns(x=pl.when(pl.col("site") == "north").then("x"), one=1)
    with pytest.warns(npr.NprWarning, match="The first, in site='south', one=1: "):
        call(name, frame, by=["site", "one"])
    if "y" in arguments(name):
        with pytest.warns(npr.NprWarning, match="The first, in outcome='none': .*'none' is null"):
            call(name, data.with_columns(none=None), y=["y", "none"])


@pytest.mark.parametrize("name", ["rdrobust", "rdbwselect", "rdbins", "rdsnoop"])
def test_rows_at_the_cutoff_are_said_to_count_as_right(data, name):
    frame = data.with_columns(pl.col("x").clip(0.5))
    phrase = f"count as right, and there are {(data['x'] <= 0.5).sum()}"
    with pytest.raises(npr.NprError, match=phrase):
        call(name, frame)


def test_a_heap_at_the_cutoff_is_too(data):
    fit = call("rdrobust", data.with_columns(pl.col("x").round(2)))
    assert "count as right" in fit["note"][0]


@pytest.mark.parametrize("name", ["lprobust", "kdrobust", "rdrobust"])
def test_few_clusters_are_counted_within_h_not_b(data, name):
    options = {"eval": 0.5} if "eval" in inspect.signature(getattr(npr, name)).parameters else {}
    fit = call(name, data, cluster=(pl.col("x") * 40).floor(), h=0.1, b=0.45, **options)
    assert f"Only {8 if options else 4} clusters" in fit["note"][0]
