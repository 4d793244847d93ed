"""Columns and options of other types mean what their Float64 equivalents do, or are refused."""

import re
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import arguments, assert_same, call, numbers, sample

import polars_npr as npr
from polars_npr._frames.labels import encode

ROW = pl.int_range(pl.len())


@pytest.mark.parametrize("low", [2.1, 2.5, -0.9, 1999.9])
def test_recorded_decimals_in_float32_give_the_numbers_of_float64(data, name, low):
    wide = data.with_columns((pl.col("x") * 0.4 + low).round(2), pl.col("y", "z").round(3))
    narrow = wide.cast({pl.Float64: pl.Float32})
    options = {key: round(low + 0.2, 2) for key in ("c", "eval") if key in arguments(name)}
    options |= {"eval": [(options["eval"], 0)]} if name == "rdboundary" else {}
    assert_same(call(name, narrow, low, 0.4, **options), call(name, wide, low, 0.4, **options))


@pytest.mark.parametrize("c", [0.3, 0.7, 5 / 9, float(np.float32(0.3))])
@pytest.mark.parametrize("dtype", [pl.Float32, pl.Float16])
def test_rows_at_a_typed_threshold_stay_there_among_any_other_values(data, c, dtype):
    frame = data.with_columns(x=pl.when(ROW < 30).then(c).otherwise("x").cast(dtype))
    at_or_above = frame.filter(pl.col("x") >= frame["x"][0])
    fit = frame.npr.rdrobust("y", "x", c=c)
    assert (fit["n_right"][0], fit["cutoff"][0]) == (len(at_or_above), c)
    density = at_or_above.npr.kdrobust("x", bounds=(c, None), eval=c)
    assert "outside" not in (density["note"][0] or "")
    assert at_or_above.select(npr.density("x", bounds=(c, None))).null_count().item() == 0


def test_a_clipped_float32_propensity_survives_the_same_trim(data):
    frame = data.with_columns(e=pl.col("x").clip(0.01, 0.99).cast(pl.Float32))
    assert frame.npr.trimmed_ate("y", "arm", propensity="e", trim=0.01)["n_eff"][0] == len(data)


@pytest.mark.parametrize(
    ("dtype", "wrap"),
    [
        (pl.Duration("ns"), lambda ns: np.timedelta64(ns, "ns")),
        (pl.Duration("ns"), pd.Timedelta),
        (pl.Datetime("ns"), lambda ns: np.datetime64(ns, "ns")),
        (pl.Datetime("ns", "Asia/Tokyo"), lambda ns: pd.Timestamp(ns, tz="UTC")),
    ],
)
def test_nanoseconds_are_kept(data, dtype, wrap):
    origin = 1_700_000_000_123_456_789
    counts = data.with_columns((pl.col("x") * 10_000).cast(pl.Int64))
    timed = counts.with_columns((pl.col("x") + origin).cast(dtype))
    c = counts["x"].sort()[200]
    fit = timed.npr.rdrobust("y", "x", c=wrap(origin + c), h=np.timedelta64(2500, "ns"), vce="hc1")
    plain = counts.npr.rdrobust("y", "x", c=c, h=2500, vce="hc1")
    assert fit.select(pl.col("cutoff", "h_left").to_physical(), "n_left").row(0) == (
        origin + c,
        2500,
        200,
    )
    assert_allclose(fit["estimate"], plain["estimate"])
    assert timed.npr.lprobust("y", "x", eval=timed["x"][:3])["eval"].equals(timed["x"][:3])


def test_a_time_that_cannot_be_kept_is_refused(data):
    frame = data.with_columns((pl.col("x") * 3e13).cast(pl.Int64).cast(pl.Datetime("us")))
    zoned = frame.with_columns(pl.col("x").dt.replace_time_zone("UTC").dt.convert_time_zone("CET"))
    fine = frame.with_columns(pl.col("x").dt.cast_time_unit("ns"))
    for table, points, phrase in (
        (frame, np.datetime64(10**16 + 1, "ns"), "whole microseconds"),
        (fine, np.array([1, 10**18 + 1], "M8[ns]"), "whole microseconds"),
        (frame, np.datetime64("NaT"), "a date or a datetime"),
        (frame, pd.NaT, "a date or a datetime"),
        (zoned, zoned["x"].to_numpy()[:2], "could be in UTC"),
        (zoned, datetime(2020, 10, 25, 2, 30), "where the clocks change"),
    ):
        with pytest.raises(npr.NprError, match=phrase):
            table.npr.lprobust("y", "x", eval=points)


@pytest.mark.parametrize("c", [datetime(1970, 6, 1), date(1970, 6, 1), np.datetime64("1970-06-01")])
def test_a_time_without_a_zone_is_on_the_columns_clock_not_utc(data, c):
    tokyo = pl.Datetime("us", "Asia/Tokyo")
    frame = data.with_columns((pl.col("x") * 3e13).cast(pl.Int64).cast(tokyo))
    midnight = datetime(1970, 6, 1, tzinfo=ZoneInfo("Asia/Tokyo"))
    assert frame.npr.rdrobust("y", "x", c=c)["cutoff"][0] == midnight


@pytest.mark.parametrize(
    ("name", "options"), [("lprobust", {"deriv": 1}), ("contrast", {"deriv": 1}), ("kdrobust", {})]
)
def test_a_covariance_is_per_day_squared(data, name, options):
    frame = data.with_columns((pl.col("x") * 1e12).cast(pl.Int64).cast(pl.Duration("us")))
    fit = call(name, frame, timedelta(0), timedelta(10), covgrid=True, **options)
    for covariance, error in (("cov", "std_error"), ("cov_rb", "std_error_rb")):
        assert_allclose(np.diag(fit[covariance].to_list()), fit[error] ** 2)


def as_text(form):
    return lambda x: [form(value) for value in x]


SPELLINGS = {
    "digits": (as_text(str), 1),
    "padding": (as_text(lambda v: f" {v}\t"), 1),
    "decimal comma": (as_text(lambda v: str(v).replace(".", ",")), 1),
    "percent": (as_text(lambda v: f"{v} %"), 1),
    "currency": (as_text(lambda v: f"${v * 1000:,.2f}"), 1000),
    "european": (as_text(lambda v: f"{v * 1000:_.2f}".replace(".", ",").replace("_", ".")), 1000),
    "minus sign": (as_text(lambda v: f"\N{MINUS SIGN}{v}"), -1),
}


def advice(function, *args, **kwargs):
    """The message of the error, and the expression that it ends with."""
    with pytest.raises(npr.NprError, match="numbers are needed") as caught:
        function(*args, **kwargs)
    message = str(caught.value)
    return message, eval(re.search(r"Pass \w+=(pl\.col.*)", message)[1])


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("missing", [None, "NA", ".", ""])
@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_the_advised_conversion_keeps_every_good_row(spelling, missing, dtype):
    spell, factor = SPELLINGS[spelling]
    frame = sample(60).with_columns((pl.col("x") * 9).round(2))
    text = pl.Series([missing, *spell(frame["x"][1:])], dtype=dtype)
    message, converted = advice(frame.with_columns(x=text).npr.lprobust, "y", "x")
    values = frame.with_columns(x=text).select(converted)["x"]
    assert values[0] is None
    assert_allclose(values[1:], factor * frame["x"][1:])
    assert repr(text[1] if missing is None else missing) in message


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%Y-%m-%d %H:%M:%S"]
)
def test_dates_in_text_are_advised_as_dates(data, form):
    days = data.select((pl.col("x") * 900).cast(pl.Int32).cast(pl.Date).cast(pl.Datetime))["x"]
    frame = data.with_columns(days.dt.strftime(form))
    _, converted = advice(frame.npr.lprobust, "y", "x")
    assert frame.select(converted)["x"].cast(pl.Datetime).equals(days)


@pytest.mark.parametrize("words", [("No", "yes "), ("FALSE", "TRUE"), ("control", "treated")])
def test_two_words_are_advised_as_zero_and_one(data, words):
    frame = data.with_columns(t=pl.col("arm").replace_strict(dict(enumerate(words))))
    _, converted = advice(frame.npr.trimmed_ate, "y", "t", covs="z", trim=0)
    assert frame.select(converted)["t"].to_list() == data["arm"].to_list()


def test_advice_without_the_data_or_a_plain_column(data):
    frame = data.with_columns(text=pl.col("x").cast(pl.String), k=pl.format("id{}", "cluster"))
    _, converted = advice(frame.lazy().npr.lprobust, "y", "text")
    assert_allclose(frame.select(converted)["text"], data["x"])
    _, converted = advice(frame.select, npr.smooth("y", "text"))
    assert_allclose(frame.select(converted)["text"], data["x"])
    for x, phrase in ((pl.col("text") + " ", "End its expression with"), ("k", "look like labels")):
        with pytest.raises(npr.NprError, match=phrase):
            frame.npr.lprobust("y", x)


@pytest.mark.parametrize("separator", [";", "\t", "|"])
def test_a_file_read_with_the_wrong_separator(data, separator):
    frame = pl.read_csv(data.write_csv(separator=separator).encode())
    with pytest.raises(npr.NprError, match=re.escape(f"separator={separator!r}")):
        frame.npr.lprobust("y", "x")


@pytest.mark.parametrize("library", ["pandas", "arrow"])
def test_pandas_and_arrow_tables_give_polars(data, name, library):
    table = data.to_arrow()
    if library == "pandas":
        table = data.to_pandas().astype({"w": "Sparse[float]"}).rename(columns={"cluster": 7})
    assert numbers(call(name, table, by="site")).equals(numbers(call(name, data, by="site")))


def test_reports_take_pandas_too_and_other_objects_are_refused(data):
    fit = data.npr.lprobust("y", "x", neval=3)
    assert str(npr.summary(fit.to_pandas())) == str(fit.npr.summary())
    assert len(npr.plot(fit, data=data.to_pandas()).data) == 3 + len(data)
    assert npr.rdplot(data.to_pandas(), "y", "x", c=0.5).data.height > 80
    with pytest.raises(npr.NprError, match="Did you mean 'site'"):
        npr.lprobust(data.to_pandas(), "y", "x", by="sight")
    with pytest.raises(npr.NprError, match="Expected a Polars, pandas or Arrow table"):
        npr.lprobust({"x": [1], "y": [2]}, "y", "x")


@pytest.mark.parametrize("dtype", [pl.Int8, pl.UInt64, pl.Int128, pl.Float64, pl.String])
@pytest.mark.parametrize("values", [[2, None, 1, 2], [0], [9, None, 7], [1, 0, 5, 3] * 100])
def test_labels_are_numbered_in_order(dtype, values):
    series = pl.Series(values).cast(dtype)
    codes, distinct = encode(series)
    assert distinct.equals(series.drop_nulls().unique().sort(), check_dtypes=True)
    assert distinct.gather(codes).equals(series.fill_null(distinct[0]))
