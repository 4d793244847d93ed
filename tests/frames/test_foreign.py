"""Inputs as people have them: pandas, Arrow, times of day and empty files."""

import sys
import tomllib
from datetime import date, time, timedelta
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from samples import ESTIMATORS, ON_TWO, assert_same, call, numbers

import polars_npr as npr


class Stream:
    def __init__(self, table):
        self._table = table

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


def curve(table, **options):
    return npr.lprobust(table, "y", "x", **{"eval": 0.5, "h": 0.5} | options)


@pytest.fixture
def frame(data):
    return data.to_pandas()


@pytest.fixture(params=["pandas", "arrow", "stream", "pandas on arrow"])
def held(request):
    """Turns a pandas frame into each kind of table."""
    return {
        "pandas": lambda frame: frame,
        "arrow": pa.table,
        "stream": lambda frame: Stream(pa.table(frame)),
        "pandas on arrow": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    }[request.param]


@pytest.mark.parametrize("order", [["low", "mid", "high"], [3, 1, 2]])
def test_an_ordered_category_keeps_its_order(frame, held, order):
    frame["g"] = pd.Categorical.from_codes(frame["cluster"] % 4 - 1, order, ordered=True)
    fit = curve(held(frame), by="g")
    assert fit["g"].to_list() == [*map(str, order), None]
    assert fit["n"].to_list()[:3] == frame["g"].value_counts(sort=False).tolist()
    tests = call("cate_test", held(frame), across="g")
    assert set(tests["reference"]) == {str(order[0])}


@pytest.mark.parametrize(
    "make",
    [
        lambda frame: pd.cut(frame["z"], [-9, -0.5, 0.5, 10]),
        lambda frame: pd.qcut(frame["z"] * 100, 3),
        lambda frame: pd.cut(frame["z"], 2).astype("interval"),
        lambda frame: (pd.Timestamp("2020") + frame["cluster"] * pd.Timedelta(days=9)).dt.to_period(
            "Q"
        ),
    ],
)
def test_bins_and_periods_are_labels(frame, held, make):
    frame["g"] = make(frame)
    labels = [str(value) for value in frame["g"].sort_values().unique()]
    assert curve(held(frame), by="g")["g"].to_list() == labels
    as_text = curve(frame.astype({"g": str}), covs="g")
    assert_same(curve(held(frame), covs="g"), as_text)


def test_codes_mixed_with_labels_are_labels(frame):
    mixed = [0, 1, 2, "three or more"] * 100
    expected = curve(frame.assign(g=list(map(str, mixed))), covs="g")
    for column in (mixed, pd.Categorical(mixed)):
        assert_same(curve(frame.assign(g=column), covs="g"), expected)


@pytest.mark.parametrize("names", [pd.Index, np.array, lambda names: dict.fromkeys(names).keys()])
def test_a_collection_of_names_is_a_list(data, frame, names):
    for table in (data, frame):
        listed = {"y": ["y", "w"], "covs": ["z", "arm"], "by": ["site"]}
        given = {argument: names(value) for argument, value in listed.items()}
        assert_same(call("rdrobust", table, **given), call("rdrobust", data, **listed))


def test_unused_columns_are_never_converted(data, frame):
    union = pa.UnionArray.from_sparse(pa.array([0] * 400, pa.int8()), [pa.array(range(400))])
    for table in (
        frame.assign(odd=1j, remark=[1, "a"] * 200),
        pa.table(frame).append_column("odd", union),
    ):
        fit = curve(table, covs=pl.col("z", "w") * 2)
        assert_same(fit, curve(data, covs=pl.col("z", "w") * 2))
        assert_same(curve(table, covs=pl.selectors.starts_with("z")), curve(data, covs="z"))
        assert "data" in fit.npr.plot(data=table).data["part"]
        assert "data" in npr.lpplot(table, "y", "x").data["part"]
        with pytest.raises(npr.NprError, match="'odd'"):
            curve(table, covs="odd")


def test_a_named_index_is_a_column(data, frame):
    assert_same(curve(frame.set_index(["site", "x"]), by="site"), curve(data, by="site"))


def test_a_stream_needs_no_pyarrow(data, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert_same(curve(Stream(data)), curve(data))


def test_what_is_no_plain_table_is_named(frame):
    two_levels = frame.set_axis(pd.MultiIndex.from_product([["mean"], frame.columns]), axis=1)
    for table, phrase in (
        (two_levels, "MultiIndex"),
        (frame.rename(columns={"z": "y"}), "2 columns named 'y'"),
        (frame["x"], "got a Series"),
        (pl.Series([1.0]), "got a Series"),
        (dd.from_pandas(frame, npartitions=2), "Dask"),
    ):
        with pytest.raises(npr.NprError, match=phrase):
            curve(table)


def test_an_empty_file_is_called_empty(tmp_path):
    path = tmp_path / "empty.csv"
    path.write_text("y,x\n")
    for table in (pl.read_csv(path), pl.scan_csv(path), pd.read_csv(path), pl.DataFrame()):
        with pytest.raises(npr.NprError, match=r"empty|no rows"):
            curve(table)


@pytest.mark.parametrize("name", sorted({*ESTIMATORS} - {"trimmed_ate", "late", *ON_TWO}))
def test_a_time_of_day_is_fitted_as_its_share_of_the_day(data, name):
    frame = data.with_columns((pl.col("x") * 86_400e9).cast(pl.Int64).cast(pl.Time))
    options = {"c": time(12)} if name.startswith("rd") else {}
    options |= {"eval": time(12)} if name in ("lpsnoop", "lphonest") else {}
    options |= {"h": ["6h", "9h36m"]} if name.endswith("snoop") else {}
    fit, plain = call(name, frame, **options), call(name, data)
    for column in {"estimate", "p_value", "mean_y"} & set(fit.columns):
        assert_allclose(fit[column], plain[column], rtol=1e-4, atol=1e-6)
    assert all(fit.schema[one] == pl.Time for one in {"cutoff"} & set(fit.columns))
    assert fit.npr.table().to_latex()
    assert fit.npr.plot().to_dict()


@pytest.mark.parametrize(
    ("text", "days"), [("30d", 30), ("4w2d", 30), ("720h", 30), ("1mo", 30.4375), ("0.5y", 182.625)]
)
def test_a_bandwidth_as_text(data, text, days):
    frame = data.with_columns(x=date(2020, 1, 1) + pl.duration(days=(pl.col("x") * 200).cast(int)))
    fits = [curve(frame, eval=date(2020, 4, 1), h=h) for h in (text, timedelta(days))]
    assert_same(*map(numbers, fits))
    with pytest.raises(npr.NprError, match='such as "30d"'):
        curve(frame, eval=None, h="30 days")


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert npr.__version__ == project["project"]["version"]
