from datetime import date

import dask.dataframe as dd
import polars as pl
import pytest
from distributed import Client, LocalCluster
from samples import arguments, assert_same, call, sample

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
        ({}, "one sample must fit on one worker"),
        ({"by": "sight"}, "Did you mean 'site'"),
        ({"by": pl.col("site")}, "column names"),
    ):
        with pytest.raises(npr.NprError, match=phrase):
            spread(frame).npr.lprobust("y", "x", **options)
