"""What holds for every estimator."""

import inspect
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from samples import ON_TWO, arguments, assert_same, assert_sound, call, sample

import polars_npr as npr


def test_the_method_is_the_function(data, name):
    method, function = getattr(data.npr, name), getattr(npr, name)
    assert (
        list(inspect.signature(method).parameters)
        == list(inspect.signature(function).parameters)[1:]
    )
    assert method.__doc__ == function.__doc__
    assert method(**arguments(name)).equals(call(name, data))


def test_lazy_reads_nothing_until_collected(data, name):
    reads = []
    source = data.lazy().map_batches(lambda frame: reads.append(1) or frame)
    plan = call(name, source, by="site")
    schema = plan.collect_schema()
    assert reads == []
    for engine in ("streaming", "in-memory"):
        result = plan.collect(engine=engine)
        assert result.schema == schema
        assert result.equals(call(name, data, by="site"))
    assert schema.names()[0] == "site"
    regressor = "regressor_2" if name in ON_TWO else "regressor"
    assert schema.names()[-4:] == [regressor, "method", "level", "note"]


def test_a_scan_reads_only_the_used_columns(data, tmp_path):
    data.write_parquet(tmp_path / "data.parquet")
    scan = pl.scan_parquet(tmp_path / "data.parquet")
    plan = scan.npr.lprobust("y", "x", by="site", subset=pl.col("arm") == 1)
    assert "4/8 COLUMNS" in plan.explain()
    assert "AGGREGATE" in plan.explain()
    expected = data.filter(arm=1).npr.lprobust("y", "x", by="site").filter(pl.col("eval") > 0.5)
    assert plan.filter(pl.col("eval") > 0.5).collect().equals(expected)


def test_a_group_equals_that_group_alone(name):
    frame = pl.concat(
        [
            sample(n, seed=n).with_columns(g=pl.lit(g, pl.Int8))
            for g, n in ((None, 300), (2, 2500), (1, 200))
        ]
    )
    result = call(name, frame.sample(fraction=1, shuffle=True, seed=0), by="g")
    assert result["g"].unique(maintain_order=True).to_list() == [1, 2, None]
    for (g,), rows in result.group_by("g"):
        assert_same(rows.drop("g"), call(name, frame.filter(pl.col("g").eq_missing(g))))


def test_many_groups_keep_their_order_across_batches():
    frame = sample(60_000).with_columns(g=pl.int_range(pl.len()) % 600)
    result = frame.npr.lprobust(["y", "z"], "x", by="g", neval=2)
    assert result["g"].to_list() == np.repeat(np.arange(600), 4).tolist()
    assert_same(
        result.filter(g=599).drop("g"), frame.filter(g=599).npr.lprobust(["y", "z"], "x", neval=2)
    )


def test_bad_groups_keep_their_rows_and_spoil_no_other(data, name):
    bad = [
        data.head(1).with_columns(site=pl.lit("tiny")),
        data.with_columns(site=pl.lit("null"), x=None, y=None),
        data.with_columns(site=pl.lit("constant"), x=0.5, arm=0),
    ]
    with pytest.warns(npr.NprWarning, match="could not be estimated") as caught:
        result = call(name, pl.concat([data, *bad], how="vertical_relaxed"), by="site")
    assert [warning.filename.rpartition("/")[2] for warning in caught] == ["samples.py"]
    assert_sound(result)
    is_good = pl.col("site").is_in(["north", "south"])
    assert_same(result.filter(is_good), call(name, data, by="site"))
    assert set(result.filter(~is_good, pl.col("note").is_not_null())["site"]) == {
        "tiny",
        "null",
        "constant",
    }


def test_no_rows(data, name):
    with pytest.raises(npr.NprError, match="no rows"):
        call(name, data.clear())
    with pytest.raises(npr.NprError, match="no rows"):
        call(name, data.lazy(), subset=pl.col("x") > 9).collect()
    assert call(name, data.clear(), by="site").equals(call(name, data, by="site").clear())


def test_outcomes_drop_their_own_nulls_and_come_as_given(data):
    patchy = pl.when(pl.col("arm") == 1).then("z").alias("a")
    result = data.npr.lprobust(["y", patchy], "x", by="site", eval=[0.7, 0.2])
    assert result["outcome"].to_list() == ["y", "y", "a", "a"] * 2
    assert result["eval"].to_list() == [0.7, 0.2] * 4
    assert_same(
        result.filter(outcome="a"), data.npr.lprobust(patchy, "x", by="site", eval=[0.7, 0.2])
    )


def test_an_expression_may_stand_for_several_columns(data):
    expected = data.npr.lprobust(["y", "z"], "x", by=["site", "arm"], neval=2)
    assert data.npr.lprobust(pl.col("y", "z"), "x", by=pl.col("site", "arm"), neval=2).equals(
        expected
    )


@pytest.mark.parametrize("wrap", [list, tuple, np.array, pl.Series])
def test_spellings(data, wrap):
    spelt = data.npr.lprobust(
        "y", "x", eval=wrap([0.2, 0.4]), h=wrap([0.3, 0.3]), kernel="Triangular", vce="HC1"
    )
    assert spelt.equals(
        data.npr.lprobust("y", "x", eval=[0.2, 0.4], h=0.3, kernel="tri", vce="hc1")
    )


def test_inputs_never_change_and_threads_agree(data, name):
    frame = data.sort("x")
    copy = pl.DataFrame(frame.to_dict(as_series=False))
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: call(name, frame), range(3)))
    assert all(result.equals(results[0]) for result in results)
    assert frame.equals(copy)


def test_a_lazy_warning_arrives_at_collect(data):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plan = data.lazy().npr.lprobust("y", "x", by="z")
    with pytest.warns(npr.NprWarning):
        plan.collect()


@pytest.mark.parametrize("lazy", [False, True])
def test_progress_counts_groups(data, capfd, lazy):
    (data.lazy() if lazy else data).npr.lprobust(
        "y", "x", by=["site", "arm"], progress=True
    ).lazy().collect()
    assert "4/4" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"y": "yy"}, "Did you mean 'y'"),
        ({"by": "sight"}, "Did you mean 'site'"),
        ({"x": pl.col("Cluster") + 1}, "Did you mean 'cluster'"),
        ({"x": "site"}, r"Pass x=pl.col\('site'\).*cast\(pl.Float64"),
        ({"x": ["x", "z", "w"]}, "one column"),
        ({"y": []}, "empty"),
        ({"y": np.zeros(3)}, "column name or a Polars expression"),
        ({"by": pl.col("site").alias("h")}, "name of a column of the result"),
        ({"by": ["site", "site"]}, "another key"),
        ({"subset": pl.col("arm")}, "must be Boolean"),
        ({"level": 0.95}, "pass level=95"),
        ({"level": 100}, "between 1 and 100"),
        ({"kernel": "epan"}, "Did you mean 'epa'"),
        ({"vce": "cr2"}, "needs clusters"),
        ({"bwselect": "all"}, "not one of"),
        ({"p": 1, "deriv": 2}, "exceeds p"),
        ({"p": 1.5}, "whole number"),
        ({"q": 1}, "too low"),
        ({"h": 0}, "positive"),
        ({"h": [1, 2]}, "one for each of the 30 points"),
        ({"h": 1, "rho": 0}, "rho=0"),
        ({"eval": [0, float("nan")]}, "finite"),
        ({"eval": "0.5"}, "must be a number"),
        ({"band": "yes"}, "True or False"),
        ({"neval": 10**9}, "limit of 100,000"),
        ({"eval": range(10**9)}, "limit of 100,000"),
        ({"p": 50}, "limit of 8"),
        ({"neval": 2000, "band": True}, "limited to 1,000"),
        ({"neval": 2000, "covgrid": True}, "limited to 1,000"),
    ],
)
def test_bad_options_fail_at_the_call(data, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        data.lazy().npr.lprobust(**({"y": "y", "x": "x"} | options))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("rdbins", {"nbins": 10**7}),
        ("rdsnoop", {"h": np.arange(1, 20_000)}),
        ("contrast_test", {"neval": 2000}),
    ],
)
def test_other_limits(data, name, options):
    with pytest.raises(npr.NprError, match="limit"):
        call(name, data.lazy(), **options)


@pytest.mark.parametrize("by", [None, "site"])
def test_infinite_values_and_negative_weights_are_counted(data, by):
    with pytest.raises(npr.NprError, match="'y' has 2 infinite"):
        data.with_columns(data["y"].clone().scatter([3, 9], np.inf)).npr.lprobust("y", "x", by=by)
    with pytest.raises(npr.NprError, match=f"'z' has {(data['z'] < 0).sum()} negative"):
        data.lazy().npr.lprobust("y", "x", weights="z", by=by).collect()
