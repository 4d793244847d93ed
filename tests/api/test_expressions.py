import inspect

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from samples import assert_same, sample

import polars_npr as npr

FIT = ["estimate", "std_error", "conf_low", "conf_high", "estimate_bc", "std_error_rb"]


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_each_row_gets_its_own_groups_fit(data, engine):
    options = {"weights": "w", "cluster": pl.col("cluster").cast(pl.String), "inference": True}
    plan = data.lazy().with_columns(
        curve=pl.col("y").npr.smooth("x", **options).over("site"),
        density=pl.col("z").npr.density(weights=pl.lit(2)).over("site"),
    )
    result = plan.collect(engine=engine)
    assert result.schema == plan.collect_schema()
    assert result.select(data.columns).equals(data)
    south = result.filter(site="south")
    expected = south.npr.lprobust("y", "x", eval=south["x"], weights="w", cluster="cluster")
    assert_same(south["curve"].struct.unnest(), expected.select(FIT))
    assert_allclose(south["density"], south.npr.kdrobust("z", eval=south["z"])["estimate"])


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_aggregated_rows_equal_the_frame_methods(data, engine):
    for expr, expected in (
        (
            pl.col("y").npr.lprobust("x", neval=4, band=True),
            data.npr.lprobust("y", "x", neval=4, band=True, by="site"),
        ),
        (pl.col("z").npr.kdrobust(neval=4), data.npr.kdrobust("z", neval=4, by="site")),
    ):
        grouped = (
            data.lazy().group_by("site").agg(fit=expr).sort("site").explode("fit").unnest("fit")
        )
        assert_same(grouped.collect(engine=engine), expected)


def test_weights_and_clusters_stay_with_their_rows(data):
    options = {"weights": "w", "cluster": "cluster", "h": 0.3}
    own = data.select(npr.smooth("y", "x", inference=True, **options).struct.unnest())
    fit = data.npr.lprobust("y", "x", eval=data["x"], **options)
    assert_frame_equal(own, fit.select(own.columns), rel_tol=1e-9)


def test_a_null_x_is_null_and_a_null_y_a_prediction(data):
    holes = data.with_columns(
        data["x"].clone().scatter(0, None), data["y"].clone().scatter(1, None)
    )
    fitted = holes.select(pl.col("y").npr.smooth("x"))["y"]
    assert fitted.is_null().arg_true().to_list() == [0]
    assert fitted[1] == pytest.approx(
        holes.npr.lprobust("y", "x", eval=data["x"][1])["estimate"][0]
    )


@pytest.mark.parametrize(
    ("shape", "kernel"), [("uniform", "epa"), ("skewed", "tri"), ("two clumps", "uni")]
)
def test_interpolation_is_within_a_twentieth_of_a_standard_error(shape, kernel):
    frame = sample(12_000, shape)
    fitted = frame.select(
        pl.col("y").npr.smooth("x", kernel=kernel), pl.col("x").npr.density(kernel=kernel)
    )
    exact = {
        "y": frame.npr.lprobust("y", "x", eval=frame["x"], kernel=kernel),
        "x": frame.npr.kdrobust("x", eval=frame["x"], kernel=kernel),
    }
    for column, fit in exact.items():
        assert ((fitted[column] - fit["estimate"]).abs() / fit["std_error"]).max() < 0.05


def test_what_cannot_be_estimated_is_null_with_a_warning(data):
    frame = data.with_columns(g=np.minimum(np.arange(400), 2))
    with pytest.warns(npr.NprWarning, match="constant"):
        fitted = frame.select(
            pl.col("y").npr.smooth("x").over("g"), pl.col("x").npr.density().over("g")
        )
    assert fitted.null_count().row(0) == (2, 2)
    with pytest.warns(npr.NprWarning, match="no rows"):
        assert data.clear().select(pl.col("y").npr.lprobust("x")).unnest("y")["note"].count() == 1
    assert data.clear().select(pl.col("y").npr.smooth("x")).is_empty()


def test_names_are_not_patterns(data):
    renamed = data.rename({"x": "^x$", "w": "*"})
    expected = data.select(pl.col("y").npr.smooth("x", weights="w"))
    assert_same(renamed.select(pl.col("y").npr.smooth("^x$", weights="*")), expected)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"by": "site"}, "does not apply"),
        ({"kernal": "epa"}, "'kernel'"),
        ({"level": 0.9}, "percent"),
        ({"h": [1, 2]}, "Pass one"),
    ],
)
def test_options_are_checked_at_the_call(options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        pl.col("y").npr.smooth("x", **options)


def test_a_string_column_is_named(data):
    with pytest.raises(npr.NprError, match="'site' is of type String"):
        data.select(pl.col("y").npr.smooth("site"))


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
@pytest.mark.parametrize(
    "query",
    [
        lambda frame: frame.select(npr.smooth("y", "x").over("g")),
        lambda frame: frame.select(npr.density("x", inference=True).over("g")),
        lambda frame: frame.group_by("g").agg(pl.col("y").npr.lprobust("x", neval=2)),
    ],
)
def test_many_groups_that_fail_give_one_warning_that_counts_them(data, engine, query):
    frame = data.with_columns(g=pl.int_range(pl.len()).clip(None, 5))
    with pytest.warns(npr.NprWarning) as caught:
        query(frame.lazy()).collect(engine=engine)
    counts = [int(str(warning.message).split()[0]) for warning in caught]
    # The streaming engine may deal the groups into parts, each of which is a call of its own.
    assert len(counts) == 1 or engine == "streaming"
    assert sum(counts) == (5 if "g" not in query(frame.lazy()).collect_schema() else 10)


def test_the_typed_forms_are_the_methods_with_the_frame_functions_defaults(data):
    typed = data.select(npr.smooth("y", "x", p=3), npr.density("x", kernel="tri"))
    assert typed.equals(
        data.select(pl.col("y").npr.smooth("x", p=3), pl.col("x").npr.density(kernel="tri"))
    )
    only_of_frames = {
        "frame",
        "eval",
        "neval",
        "band",
        "covgrid",
        "covs",
        "counts",
        "sd",
        "missing",
        "details",
        "by",
        "subset",
        "progress",
    }
    for expression, function in ((npr.smooth, npr.lprobust), (npr.density, npr.kdrobust)):
        own, whole = (
            {name: p.default for name, p in inspect.signature(f).parameters.items()}
            for f in (expression, function)
        )
        shared = {name: default for name, default in whole.items() if name not in only_of_frames}
        assert own == shared | {"inference": False}
