"""A list of cutoffs, and a column of them, in every call that has one."""

from datetime import date

import polars as pl
import pytest
from samples import ESTIMATORS, arguments, assert_same, call

import polars_npr as npr


@pytest.fixture(params=[name for name in ESTIMATORS if "c" in arguments(name)])
def name(request):
    return request.param


def alone(name, frame, c, **options):
    result = call(name, frame, c=c, **options)
    return result if "cutoff" in result else result.select(pl.lit(c).alias("cutoff"), pl.all())


def test_a_list_gives_the_rows_of_each_cutoff_in_turn(data, name):
    plan = call(name, data.lazy(), c=[0.6, 0.4])
    own = pl.col("note").str.replace(" ?The window holds another listed cutoff.*", "")
    listed = plan.collect().with_columns(own.replace("", None))
    assert_same(listed, pl.concat(alone(name, data, c) for c in (0.6, 0.4)))
    assert plan.collect_schema() == plan.collect().schema


@pytest.mark.parametrize("dtype", [pl.Float64, pl.Float32])
def test_a_column_gives_each_group_its_own(data, name, dtype):
    own = {"north": 0.41, "south": 0.57}
    frame = data.with_columns(pl.col("x").round(2), at=pl.col("site").replace_strict(own))
    result = call(name, frame.cast({"x": dtype, "at": dtype}), c="at", by="site")
    for site, c in own.items():
        assert_same(result.filter(site=site).drop("site"), alone(name, frame.filter(site=site), c))


def test_rows_at_a_cutoff_of_another_precision_count_as_right(data):
    frame = data.with_columns(pl.col("x").clip(0, 0.7).cast(pl.Float32), at=0.7)
    frame = pl.concat([frame, frame.with_columns(pl.col("x") + 0.8)])
    assert frame.npr.rdrobust("y", "x", c="at", h=0.5)["n_left"][0] == (data["x"] < 0.7).sum()


def test_a_column_that_varies_is_refused_with_both_ways_out(data, name):
    with pytest.raises(npr.NprError, match=r"by='arm'.*pl.col\('x'\) - pl.col\('arm'\)"):
        call(name, data, c="arm", by="site")


def test_a_cutoff_outside_the_data_spoils_no_other(data):
    with pytest.warns(npr.NprWarning, match="cutoff=9.0"):
        fit = data.npr.rdrobust(["y", "z"], "x", c=[0.5, 9])
    assert fit.select("outcome", "cutoff").rows() == [("y", 0.5), ("y", 9), ("z", 0.5), ("z", 9)]
    assert fit["estimate"].is_null().to_list() == [False, True] * 2


def test_a_group_with_no_cutoff_keeps_its_row(data):
    with pytest.warns(npr.NprWarning, match="'at' is null"):
        fit = data.with_columns(at=pl.when(site="north").then(0.5)).npr.rdrobust(
            "y", "x", c="at", by="site"
        )
    assert fit["cutoff"].to_list() == [0.5, None]


def test_dates(data):
    days, at = (
        data.with_columns((pl.col("x") * 100).cast(pl.Int32).cast(pl.Date)),
        date(1970, 2, 20),
    )
    assert days.npr.rdrobust("y", "x", c=pl.lit(at)).equals(days.npr.rdrobust("y", "x", c=[at]))
    with pytest.raises(npr.NprError, match="same type"):
        days.npr.rdrobust("y", "x", c="arm")


@pytest.mark.parametrize(
    ("c", "phrase"),
    [
        ([], "empty"),
        ([[1, 2], [3]], "must be a number"),
        ([0.5, "arm"], "must be a number"),
        ("2020-01-01", "and not text"),
    ],
)
def test_bad_cutoffs(data, c, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        data.lazy().npr.rdrobust("y", "x", c=c)


def test_a_row_a_nanosecond_before_its_cutoff_stays_left_or_is_refused(data):
    at, ticks = 1_700_000_000 * 10**9, ((data["x"] - 0.5) * 1e12).cast(pl.Int64).scatter(0, -1)
    frame = data.with_columns(x=ticks + at, at=at).cast(
        dict.fromkeys(["x", "at"], pl.Datetime("ns"))
    )
    with pytest.raises(npr.NprError, match="within a microsecond"):
        frame.npr.rdrobust("y", "x", c="at")
    assert frame.npr.rdrobust("y", pl.col("x") - pl.col("at"))["n_left"][0] == (ticks < 0).sum()
    assert frame[1:].npr.rdrobust("y", "x", c="at")["n_left"][0] == (ticks[1:] < 0).sum()


@pytest.mark.parametrize("name", ["rdrobust", "rdbins", "rdhonest", "rdsnoop", "rdhte"])
def test_a_column_that_is_null_on_one_side_is_named(data, name):
    frame = data.with_columns(pl.when(pl.col("x") > 0.5).then("y"))
    with pytest.raises(npr.NprError, match=r"'y' has no usable value .* left side"):
        call(name, frame)
