from datetime import date

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster
from polars.testing import assert_frame_equal
from samples import arguments, assert_same, call, sample
from sklearn.linear_model import LinearRegression

import polars_npr as npr
import polars_npr.dask

pytestmark = pytest.mark.usefixtures("client")


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def frame():
    """Three groups, one with a null key. Each has rows in every partition."""
    return sample(1200).with_columns(site=pl.when(pl.col("cluster") % 3 > 0).then("site"))


def spread(frame):
    return dd.from_pandas(frame.to_pandas(), npartitions=5)


def gathered(result, *keys):
    return pl.from_pandas(result.compute()).sort(keys, nulls_last=True, maintain_order=True)


def test_two_workers_give_the_numbers_of_one_machine(frame, name):
    result = getattr(spread(frame).npr, name)(**arguments(name), by="site")
    assert isinstance(result, dd.DataFrame)
    assert_same(gathered(result, "site"), call(name, frame, by="site"))


def test_expressions_dates_lists_and_categories(frame):
    frame = frame.with_columns(
        (pl.col("x") * 900).cast(pl.Int32).cast(pl.Date).cast(pl.Datetime("us")),
        pl.col("site").cast(pl.Categorical),
    )
    options = {
        "by": ["site", "arm"],
        "subset": pl.col("w") > 0,
        "eval": [date(1971, 1, 1), date(1971, 6, 1)],
        "covgrid": True,
    }
    result = spread(frame).npr.lprobust(pl.col("y") * 2, "x", **options)
    assert_same(
        gathered(result, "site", "arm"), frame.npr.lprobust(pl.col("y") * 2, "x", **options)
    )


def test_errors_come_at_the_call(frame):
    for options, phrase in (
        ({}, "call ddf.npr.collapse first"),
        ({"by": "sight"}, "Did you mean 'site'"),
        ({"by": pl.col("site")}, "column names"),
    ):
        with pytest.raises(npr.NprError, match=phrase):
            spread(frame).npr.lprobust("y", "x", **options)


@pytest.mark.parametrize(
    "y", [pl.col("y", "z"), pl.selectors.by_name("y", "z"), pl.col("y") - pl.col("z") * pl.col("w")]
)
def test_an_expression_may_use_several_columns(frame, y):
    result = spread(frame).npr.lprobust(y, "x", by="site", neval=3)
    assert_same(gathered(result, "site"), frame.npr.lprobust(y, "x", by="site", neval=3))


def test_categories_and_lists_can_be_sorted_and_read_back(frame, tmp_path):
    order = pd.CategoricalDtype(["south", "north"], ordered=True)
    table = frame.drop_nulls().to_pandas().astype({"site": order, "cluster": "Sparse[int]"})
    table["arm"] = table["arm"].map({0: "none", 1: "drug"}).astype("category")
    options = {"treatment": "arm", "control": "none", "by": "site", "neval": 2, "covgrid": True}
    result = dd.from_pandas(table, npartitions=3).npr.contrast("y", "x", **options)
    computed = result.compute().sort_values(["site", "arm", "eval"])
    assert computed["site"].tolist() == ["south", "south", "north", "north"]

    computed.to_parquet(tmp_path / "one.parquet")
    result.to_parquet(tmp_path / "many")
    for read in (
        pd.read_parquet(tmp_path / "one.parquet"),
        dd.read_parquet(tmp_path / "many").compute(),
    ):
        read = read.sort_values(["site", "eval"])
        assert list(map(list, read["cov_rb"])) == list(map(list, computed["cov_rb"]))
        assert "site = north" in str(npr.summary(read))


def test_learners_and_subgroups_reach_the_workers(frame):
    options = {
        "propensity": {0: 0.5, 1: pl.col("w") * 0 + 0.5},
        "outcome_model": LinearRegression(),
    }
    options |= {"across": "treated", "by": "site"}
    result = spread(frame).npr.cate_test(**arguments("cate_test"), **options)
    assert_same(gathered(result, "site"), call("cate_test", frame, **options))


def test_groups_keep_numbers_that_have_an_order_of_their_own(frame):
    table = frame.to_pandas().assign(band=pd.Categorical(frame["arm"], [1, 0], ordered=True))
    result = dd.from_pandas(table, npartitions=3).npr.lprobust("y", "x", by="band", neval=1)
    assert set(result.compute()["band"]) == set(table["band"])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"step": 0.05},
        {"c": [0.2, 0.5], "by": "site", "keep": "arm"},
        {"by": pl.col("z") > 0, "subset": pl.col("w") > 0.5},
    ],
)
def test_cells_merge_exactly_over_partitions(options):
    """Sorted, so that partitions have ranges of their own. Some are left empty."""
    rows = sample(150_000).with_columns(pl.col("y") + 1e9, pl.col("x") ** 3 + 0.1).sort("x")
    spread = dd.from_pandas(rows.to_pandas(), npartitions=20)
    spread, rows = spread[spread["x"] > 0.15], rows.filter(pl.col("x") > 0.15)
    cells = spread.npr.collapse(["y", "z"][: 2 - ("subset" in options)], "x", **options)
    assert isinstance(cells, dd.DataFrame)
    expected = rows.npr.collapse(["y", "z"][: 2 - ("subset" in options)], "x", **options)
    assert_frame_equal(pl.from_pandas(cells.compute()), expected, rel_tol=1e-12, abs_tol=2e-6)


def test_one_sample_spans_the_workers():
    rows = sample(200_000).with_columns(pl.col("site").cast(pl.Categorical))
    cells = spread(rows).npr.collapse("y", "x", keep="site")
    assert len(cells) < 0.7 * len(rows)
    options = {"h": 0.1, "eval": [0.2, 0.5], "covs": "site"}
    fit = cells.npr.lprobust("y", "x", counts="n", sd="y_sd", **options).compute()
    expected = rows.npr.lprobust("y", "x", **options)
    assert fit["n"].tolist() == [len(rows)] * 2
    assert (
        abs(expected["estimate"] - fit["estimate"].to_numpy(float)) < expected["std_error"] / 20
    ).all()
    assert fit["std_error"].tolist() == pytest.approx(expected["std_error"], rel=0.01)


def test_categories_that_dask_does_not_know_beforehand(frame, tmp_path):
    table = frame.drop_nulls().sort("cluster").to_pandas()
    table["dose"] = pd.Categorical.from_codes(table["arm"], ["none", "high"], ordered=True)
    table.to_parquet(tmp_path / "rows.parquet")
    read = dd.read_parquet(tmp_path / "rows.parquet")
    options = {"treatment": "dose", "control": "none", "by": "site", "neval": 2}
    expected = npr.contrast(table, "y", "x", **options)["estimate"].to_list()
    found = read.npr.contrast("y", "x", **options).compute().sort_values(["site", "eval"])
    assert found["estimate"].tolist() == pytest.approx(expected)
    assert set(read.npr.collapse("y", "x", keep="dose").compute()["dose"]) == {"none", "high"}

    table["month"] = pd.period_range("2020-01", periods=4, freq="M")[table["cluster"] // 10]
    spread = dd.from_pandas(table, npartitions=4)
    cells = spread.npr.collapse("y", "x", by="month").compute()
    assert (cells["n"].sum(), cells["month"].nunique()) == (len(table), 4)
    with pytest.raises(npr.NprError, match="numbers are needed"):
        spread.npr.collapse("y", "site")
