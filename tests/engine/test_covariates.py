import numpy as np
import polars as pl
import pytest
from samples import assert_same, call, numbers, sample

import polars_npr as npr

ROW = pl.int_range(pl.len())
REGION = pl.format("r{}", pl.col("cluster") % 4).alias("region")


@pytest.mark.parametrize("name", ["rdrobust", "rdbwselect", "trimmed_ate", "lprobust", "cate"])
@pytest.mark.parametrize(
    "dtype", [pl.String, pl.Categorical, pl.Enum(["r3", "r0", "r1", "r2", "r9"])]
)
def test_labels_are_dummies(name, dtype):
    frame = sample(1500).with_columns(pl.when(ROW > 4).then(REGION.cast(dtype)))
    dummies = [(pl.col("region").cast(pl.String) == f"r{k}").alias(f"d{k}") for k in (1, 2, 3)]
    assert_same(*(numbers(call(name, frame, covs=[*c, "z"])) for c in (["region"], dummies)))


@pytest.mark.parametrize("name", ["rdrobust", "trimmed_ate"])
def test_each_group_has_its_own_dummies(name):
    frame = sample(3000).with_columns(region=pl.col("site") + REGION + pl.col("site"))
    frame = frame.filter((pl.col("site") == "north") | (pl.col("cluster") % 4 > 0))
    result = call(name, frame, covs="region", by="site")
    assert_same(
        result.filter(site="south").drop("site"),
        call(name, frame.filter(site="south"), covs="region"),
    )


@pytest.mark.parametrize("name", ["rdrobust", "trimmed_ate"])
def test_an_identifier_among_the_covariates_spoils_only_its_own_group(name):
    label = pl.when(pl.col("site") == "north").then(ROW.cast(pl.String)).otherwise(REGION)
    frame = sample(1500).with_columns(label=label)
    with pytest.warns(npr.NprWarning, match="dummies, past the limit of 500"):
        result = call(name, frame, covs="label", by="site")
    assert result["estimate"].is_null().equals(result["site"] == "north")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("rdrobust", {"covs": ["z", "y"]}),
        ("rdrobust", {"y": ["y", "z"], "covs": pl.col("w", "z")}),
        ("rdrobust", {"y": pl.col("y").exp(), "covs": pl.col("y").exp().alias("other")}),
        ("rdbwselect", {"fuzzy": "treated", "covs": "treated"}),
        ("trimmed_ate", {"covs": pl.selectors.float()}),
        ("trimmed_ate", {"covs": "arm"}),
    ],
)
def test_an_outcome_or_treatment_among_the_covariates_is_refused(data, name, options):
    with pytest.raises(npr.NprError, match="Take it out of covs"):
        call(name, data.lazy(), **options)


@pytest.mark.parametrize("name", ["rdrobust", "trimmed_ate"])
def test_a_copy_of_the_outcome_gets_a_note(data, name):
    result = call(name, data.with_columns(copy=3 * pl.col("y") + 1), covs=["z", "copy"])
    assert result["note"].str.contains("exactly").fill_null(False).all()


@pytest.mark.parametrize(
    "copy",
    [
        pl.col("x").cast(pl.Float32),
        pl.col("x").round(6),
        (pl.col("x") + 1000).cast(pl.Float32),
        (pl.col("x") + 1e6) - 1e6,
        pl.col("x") * 0.1 + 7,
    ],
)
@pytest.mark.parametrize("options", [{}, {"deriv": 1}, {"fuzzy": "treated", "h": 0.5, "p": 1}])
def test_a_rounded_copy_of_x_is_left_out_with_a_note(copy, options):
    frame = sample(2000).with_columns(copy=copy)
    fit = call("rdrobust", frame, covs=["copy", "z"], **options)
    assert "collinear or constant within the bandwidth: 'copy'." in fit["note"][0]
    assert_same(numbers(fit), numbers(call("rdrobust", frame, covs="z", **options)))


def test_a_covariate_far_from_zero_is_no_copy(data):
    moved = call("rdrobust", data, covs=pl.col("z") + 1e8, h=0.4)
    assert_same(numbers(moved), numbers(call("rdrobust", data, covs="z", h=0.4)), rel_tol=1e-6)


@pytest.mark.parametrize(("name", "options"), [("rdrobust", {"h": 0.2}), ("trimmed_ate", {})])
def test_many_covariates_for_the_rows_get_a_note(data, name, options):
    noise = pl.DataFrame(np.random.default_rng(1).normal(size=(len(data), 25)))
    for count, is_noted in ((25, True), (3, False)):
        result = call(name, data.hstack(noise), covs=noise.columns[:count], **options)
        assert (f"{count} covariates for only" in (result["note"][0] or "")) == is_noted
