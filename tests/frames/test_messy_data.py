"""Every estimator gives the result of the clean equivalent, or a message that names the cause."""

import re
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import ON_TWO, arguments, assert_same, assert_sound, attempt, call, numbers

import polars_npr as npr

LEVELS = "^(estimate|mean_y).*$"
SCALE_FREE = "^(std_error.*|h|b|[hb]_.*|statistic|n.*eff.*)$"


@pytest.mark.parametrize("dtype", [pl.Float32, pl.Int8, pl.UInt64, pl.Decimal(12, 2)])
def test_numeric_types(data, name, dtype):
    typed = data.with_columns(
        (pl.col("x") * 100).round().cast(dtype), (pl.col("y") * 10 + 60).round().cast(dtype)
    )
    assert_same(
        call(name, typed, span=100),
        call(name, typed.cast({"x": pl.Float64, "y": pl.Float64}), span=100),
    )


def test_boolean_columns(data, name):
    typed = data.with_columns(pl.col("y") > 0, pl.col("arm", "treated") == 1)
    clean = typed.cast({pl.Boolean: pl.Int64})
    result = call(name, typed).cast({pl.Boolean: pl.Int64})
    # A category is shown as it was typed, and the test's note may name one.
    as_typed = ["category", "note"] if name == "rdhte_test" else ["category"]
    assert_same(result.drop(as_typed, strict=False), call(name, clean).drop(as_typed, strict=False))


@pytest.mark.parametrize(
    ("dtype", "origin"),
    [
        (pl.Date, date(2020, 1, 1)),
        (pl.Datetime("ms"), datetime(2020, 1, 1)),
        (pl.Datetime("ns", "Asia/Tokyo"), datetime(2020, 1, 1, tzinfo=ZoneInfo("Asia/Tokyo"))),
        (pl.Duration("us"), timedelta(0)),
    ],
)
def test_times_give_the_result_in_days(data, name, dtype, origin):
    if name in ("trimmed_ate", *ON_TWO):
        with pytest.raises(npr.NprError, match="numbers are needed"):
            call(name, data.with_columns(x=pl.lit(origin, dtype)))
        return
    days = data.with_columns((pl.col("x") * 1000).round())
    timed = days.with_columns(x=pl.Series([origin + timedelta(d) for d in days["x"]], dtype=dtype))
    slope = (
        {"deriv": 1}
        if name in ("lprobust", "contrast", "cate", "rdrobust", "rdsnoop", "lpsnoop")
        else {}
    )
    plan = call(name, timed.lazy(), origin, timedelta(1000), **slope)
    result = plan.collect()
    assert result.schema == plan.collect_schema()

    def in_days(column):
        if column.dtype == pl.Duration:
            return column.dt.total_microseconds() / 86_400e6
        if column.dtype.is_temporal():
            start = pl.Series([origin], dtype=dtype).dt.epoch("us")[0]
            return (column.dt.epoch("us") - start) / 86_400e6
        return column

    expected = call(name, days, span=1000, **slope)
    if name == "balance":
        # Its means of x are in days since 1970.
        result, expected = (one.drop("^mean_.*$") for one in (result, expected))
    assert_same(
        numbers(pl.DataFrame([in_days(column) for column in result])), numbers(expected), 1e-6
    )
    has_times = not name.endswith(("_test", "balance"))
    assert any(column.dtype.is_temporal() for column in result) == has_times


def test_dates_stay_dates_where_they_can(data):
    frame = data.with_columns((pl.col("x") * 100).cast(pl.Int32).cast(pl.Date))
    assert frame.npr.lprobust("y", "x", eval=date(1970, 2, 1))["eval"].to_list() == [
        date(1970, 2, 1)
    ]
    assert frame.npr.lprobust("y", "x")["eval"].dtype == pl.Datetime
    for options, phrase in (
        ({"c": 0}, "a date"),
        ({"c": date(1970, 2, 1), "h": 5}, "timedelta"),
        ({"c": date(2000, 1, 1)}, "1970-01-01 to 1970-04-10"),
    ):
        with pytest.raises(npr.NprError, match=phrase):
            frame.npr.rdrobust("y", "x", **options)


def test_epoch_milliseconds_and_y_near_a_billion(data, name):
    clean = data.with_columns((pl.col("x") * 2**30).round(), (pl.col("y") * 1024).round() / 1024)
    moved = clean.with_columns((pl.col("x") + 1.7e12).cast(pl.Int64), pl.col("y") + 1e9)
    before, after = call(name, clean, span=2**30), call(name, moved, 1.7e12, 2**30)
    assert_allclose(after.select(SCALE_FREE), before.select(SCALE_FREE), rtol=1e-6)
    shift = 1e9 * (name in ("lprobust", "lpquantile", "lpsnoop", "lphonest", "rdbins", "lpsurface"))
    if levels := before.select(LEVELS).columns[:1]:
        assert_allclose(after.select(levels) - shift, before.select(levels), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Enum([str(k) for k in range(40)])])
def test_labels_of_any_type(data, name, dtype):
    typed = data.with_columns(
        pl.col("cluster", "arm", "treated").cast(pl.String).cast(dtype).name.suffix("_text")
    )
    plain, text = (
        {"by": (pl.col("cluster") % 2).alias("g")},
        {"by": (pl.col("cluster") % 2).cast(pl.String).cast(dtype).alias("g")},
    )
    if name in (
        "lprobust",
        "kdrobust",
        "contrast",
        "contrast_test",
        "rdrobust",
        "rdbwselect",
        "rdhonest",
        "lphonest",
        "rdhte",
    ):
        plain["cluster"], text["cluster"] = "cluster", "cluster_text"
    if name.startswith(("contrast", "cate")):
        text |= {"treatment": "arm_text", "control": "0"}
    result, labels = call(name, typed, **text), ["g", "arm", "control", "method"]
    assert result["g"].dtype == dtype
    assert_same(
        result.drop(labels, strict=False), call(name, data, **plain).drop(labels, strict=False)
    )


def test_null_typed_columns(data, name):
    result = call(name, data.with_columns(g=None), by="g")
    assert_same(result.drop("g"), call(name, data))
    for column in ("x", "arm") if str(arguments(name).get("treatment")) == "arm" else ("x",):
        with pytest.raises(npr.NprError, match="no rows"):
            call(name, data.with_columns(pl.lit(None).alias(column)))


def test_nan_and_null_in_chunks_and_slices(data, name):
    holes = data.head(4).with_columns(
        x=pl.Series([None, np.nan, np.nan, None]), y=pl.Series([1.0, None, np.nan, 2.0])
    )
    messy = pl.concat([data[:9], data[:150], holes, data[150:], data[:5]], rechunk=False)[9:-5]
    assert messy.n_chunks() > 1
    assert_same(call(name, messy), call(name, data))


def test_read_only_arrays(data):
    x, y, points = data["x"].to_numpy().copy(), data["y"].to_numpy().copy(), np.array([0.6, 0.3])
    for array in (x, y, points):
        array.flags.writeable = False
    frame = pl.DataFrame({"x": x, "y": y})
    assert frame.npr.lpsnoop("y", "x", eval=points, h=points).equals(
        data.npr.lpsnoop("y", "x", eval=[0.6, 0.3], h=[0.3, 0.6])
    )


@pytest.mark.parametrize(
    "names", [("eval", "^x$", "*"), ("", "*", "^.*$"), ("y:0", "n", ""), ("x", "y", "by:0")]
)
@pytest.mark.parametrize("lazy", [False, True])
def test_any_column_name(data, name, names, lazy):
    mapping = dict(zip(("y", "x", "site"), names, strict=True))
    renamed = pl.DataFrame({mapping.get(column.name, column.name): column for column in data})
    options = {
        key: mapping.get(value, value)
        for key, value in arguments(name).items()
        if isinstance(value, str)
    }
    options |= {"covs": [mapping["x"], "z"]} if name == "trimmed_ate" else {}
    options |= {"x": [mapping["x"], "z"]} if name in ON_TWO else {}
    result = call(name, renamed.lazy() if lazy else renamed, by=names[2], **options)
    result, expected = result.collect() if lazy else result, call(name, data, by="site")
    assert result.columns[0] == names[2]
    result.columns = expected.columns
    assert numbers(result).equals(numbers(expected))


def test_one_column_in_two_roles(data):
    twins = data.with_columns(x2="x", x3="x", site2="site")
    fit = data.npr.lprobust("x", "x", weights="x", cluster="cluster", by="site", eval=[0.3, 0.6])
    assert_allclose(fit["estimate"], fit["eval"])
    assert_same(
        numbers(data.npr.rdrobust("y", "x", c=0.5, weights="x", cluster="x")),
        numbers(twins.npr.rdrobust("y", "x", c=0.5, weights="x2", cluster="x3")),
    )


ROW = pl.int_range(pl.len())
CAUSES = {
    "three values": "distinct value|rows? in the window",
    "80% ties": "distinct value",
    "far outlier": "separate|does not move",
    "huge y": "Rescale",
}
DEGENERATE = {
    "three values": {"x": (pl.col("x") * 2).round() / 2},
    "80% ties": {"x": pl.when(ROW % 5 == 0).then("x").otherwise(0.25)},
    "far outlier": {"x": pl.when(ROW == 0).then(1e6).otherwise("x")},
    "constant y": {"y": pl.lit(0.1)},
    "exact line": {"y": 3 * pl.col("x") - 1},
    "huge y": {"y": pl.col("y") * 1e200},
}


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_data(data, name, case):
    result = attempt(call, name, data.with_columns(**DEGENERATE[case]))
    if isinstance(result, str):
        assert re.search(CAUSES[case], result)
        return
    assert_sound(result)
    if "std_error" in result and name != "rdbins":
        assert result.filter(pl.col("std_error") < 1e-12)["note"].null_count() == 0
    if name == "lprobust" and case in ("constant y", "exact line"):
        assert_allclose(result["estimate"], 0.1 if case == "constant y" else 3 * result["eval"] - 1)


@pytest.mark.parametrize(
    "name",
    ["lprobust", "lpbwselect", "kdrobust", "kdbwselect", "contrast", "rdrobust", "rdbwselect"],
)
def test_weights(data, name):
    with pytest.raises(npr.NprError, match=r"weight|zero"):
        call(name, data, weights=ROW == 3)
    for scale in (1e-200, 1e200):
        assert_same(
            numbers(call(name, data, weights=pl.col("w") * scale)),
            numbers(call(name, data, weights="w")),
        )
