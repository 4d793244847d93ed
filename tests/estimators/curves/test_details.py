import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import ON_TWO, call

import polars_npr as npr


def test_details_come_last_and_change_nothing_else(data, name):
    holes = data.with_columns(data["x"].clone().scatter([0, 5, 9], None))
    plain, detailed = (call(name, holes, by="site", details=flag) for flag in (False, True))
    added = [column for column in detailed.columns if column not in plain.columns]
    assert added == [
        "n_dropped",
        *(["df"] if name in ("lprobust", "kdrobust", "contrast", "cate", *ON_TWO) else []),
        *(["ate_conf_low", "ate_conf_high", "ate_df"] if name == "cate" else []),
    ]
    following = detailed.columns[detailed.columns.index(added[-1]) + 1]
    assert following in ("outcome", "regressor", "regressor_1")
    assert detailed.drop(added).equals(plain)
    nulls = dict(holes.group_by("site").agg(pl.col("x").null_count()).rows())
    assert dict(detailed.select("site", "n_dropped").rows()) == nulls
    assert "incomplete row" in str(detailed.npr.summary())
    charts = (one.npr.plot() for one in (plain, detailed))
    assert len({getattr(chart, "hconcat", [chart])[0].data.height for chart in charts}) == 1


@pytest.mark.parametrize("name", ["lprobust", "kdrobust", "contrast", "cate", "rdrobust"])
def test_clusters_are_counted_within_h_over_both_arms_or_sides(data, name):
    frame = data.with_columns(cluster=(pl.col("x") * 50).floor() + pl.col("arm") * 5)
    options = {} if name == "rdrobust" else {"eval": 0.5}
    fit = call(name, frame, cluster="cluster", h=0.15, b=0.4, details=True, **options)
    assert (
        fit["n_clusters"][0] == frame.filter((pl.col("x") - 0.5).abs() < 0.15)["cluster"].n_unique()
    )
    assert "Clusters" in str(fit.npr.summary())


@pytest.mark.parametrize("name", ["rdrobust", "rdsnoop"])
def test_a_fuzzy_designs_stages_are_the_two_sharp_fits(data, name):
    fuzzy = call(name, data, fuzzy="treated", h=0.45, p=0, details=True)
    first, reduced = (call(name, data, y=y, h=0.45, p=0) for y in ("treated", "y"))
    assert_allclose(fuzzy["first_stage"], first["estimate"])
    assert_allclose(fuzzy["first_stage_std_error"], first["std_error"])
    assert_allclose(fuzzy["reduced_form"], reduced["estimate"])
    assert "First stage" in str(fuzzy.npr.summary())


def test_the_stages_of_a_kink_in_time_are_per_day():
    days = npr.datasets.load("rd_sim").with_columns(x=(pl.col("x") * 1000).round())
    times = days.with_columns(pl.duration(days="x").alias("x"))
    options = {"fuzzy": "dose", "deriv": 1, "details": True}
    a, b = (frame.npr.rdrobust("y_dose", "x", **options) for frame in (days, times))
    columns = ["estimate", "first_stage", "first_stage_std_error", "reduced_form"]
    assert_allclose(np.array(b.select(columns)), np.array(a.select(columns)), rtol=1e-6)


def test_a_normal_quantile_has_no_degrees_of_freedom(data):
    assert data.npr.lprobust("y", "x", interval="normal", details=True)["df"].count() == 0
    assert data.npr.lprobust("y", "x", details=True)["df"].null_count() == 0
