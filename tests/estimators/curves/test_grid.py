"""eval="data", and the notes on default points."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from samples import SHAPES, assert_same, assert_sound, call, sample

import polars_npr as npr

CURVES = ("lprobust", "contrast", "cate", "lphonest")
DENSITIES = ("kdrobust", "lpdensity")


def notes_of(fit):
    return " ".join(fit["note"].drop_nulls())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", CURVES + DENSITIES)
def test_no_gap_holds_over_three_times_its_share(name, shape):
    frame = sample(1500, shape)
    fit = call(name, frame, eval="data", neval=20)
    at, x = fit["eval"].to_numpy(), np.sort(frame["x"])
    assert 10 < len(at) <= 20
    assert (np.diff(at) > 0).all()
    between = x.searchsorted(at[1:]) - x.searchsorted(at[:-1], "right")
    assert between.max() <= 3 * len(x) / (len(at) - 1)
    assert np.mean((at[0] <= x) & (x <= at[-1])) >= (0.99 if name in DENSITIES else 0.9)


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "cluster"}])
@pytest.mark.parametrize("name", ["lprobust", "contrast", "cate", "kdrobust"])
def test_it_is_the_fit_at_its_points_whatever_the_other_groups(name, options):
    """Ties leave fewer than neval points, and another number of them in each group."""
    frame = sample(1200, "tied").filter((pl.col("site") == "north") | (pl.col("x") < 25))
    options = options | {"band": True, "covgrid": True}
    fit = call(name, frame, eval="data", neval=60, by="site", **options)
    for (site,), own in fit.group_by("site"):
        alone = call(name, frame.filter(site=site), eval=own["eval"], **options)
        assert len(own) < 60 or name == "kdrobust"
        assert_same(own.drop("site", "note"), alone.drop("note"))


@pytest.mark.parametrize("name", ["contrast_test", "cate_test"])
def test_a_test_counts_each_point_once(name):
    frame = sample(1200, "tied")
    assert_same(
        call(name, frame, eval="data", neval=60), call(name, frame, eval=frame["x"].unique().sort())
    )


@pytest.mark.parametrize("name", [*CURVES, "lpbwselect"])
def test_few_values_are_the_points(name):
    fit = call(name, sample(2000, "tied"), eval="data", neval=40)
    assert fit["eval"].drop_nulls().unique().sort().to_list() == list(range(40))


@pytest.mark.parametrize("name", ["lprobust", "contrast", "cate"])
def test_a_curve_stops_before_its_windows_are_stretched(name):
    frame = sample(5000, "skewed")
    assert "had to be raised" in notes_of(call(name, frame, h=0.8, neval=30))
    fit = call(name, frame, h=0.8, eval="data", neval=30)
    assert "had to be raised" not in notes_of(fit)
    assert fit["eval"].max() > frame["x"].quantile(0.95)


def test_a_small_sample_keeps_its_range_but_not_its_outlier():
    frame = sample(60)
    fit = pl.concat([frame, frame.head(1).with_columns(x=50.0)]).npr.lprobust("y", "x", eval="data")
    assert_allclose(fit["eval"][[0, -1]], [0, 1], atol=0.05)


@pytest.mark.parametrize(("kernel", "fallen"), [("epa", 0.1), ("gau", 0.2)])
def test_a_density_runs_on_until_it_has_fallen_within_its_bounds(kernel, fallen):
    """bwcheck keeps the data within one deviation of a Gaussian window, which leaves a sixth."""
    frame = sample(2000)
    free = frame.npr.kdrobust("x", eval="data", kernel=kernel)
    assert free["estimate"][[0, -1]].max() < fallen
    assert "outside the data" not in notes_of(free)
    bounded = frame.npr.kdrobust("x", eval="data", kernel=kernel, bounds=(0, 1))
    assert bounded["eval"][[0, -1]].to_list() == [0, 1]


def test_a_density_of_whole_numbers_keeps_to_them():
    fit = sample(2000, "tied").npr.kdrobust("x", eval="data", neval=200, bounds=(-0.5, None))
    assert fit["eval"][:41].to_list() == [-0.5, *range(40)]


@pytest.mark.parametrize("name", DENSITIES)
def test_a_densitys_points_follow_its_weights(name):
    table = pl.DataFrame({"x": np.linspace(-8, 8, 801)})
    table = table.with_columns(w=(-(pl.col("x") ** 2) / 2).exp())
    assert 'eval="data"' in call(name, table, weights="w")["note"][0]
    fit = call(name, table, weights="w", eval="data", neval=30)
    assert fit["eval"][[0, -1]].abs().is_between(2.57, 4.5).all()
    for quiet in (fit, call(name, sample(), weights="w", by="site")):
        assert "eval=" not in notes_of(quiet)


@pytest.mark.parametrize("name", ["lprobust", "contrast", "cate"])
def test_default_points_that_step_over_the_rows_say_so_once(name):
    frame = sample(3000, "skewed").with_columns(pl.col("x") ** 2)
    named = call(name, frame, neval=30, by="site")["note"].str.contains('eval="data"')
    assert named.arg_true().to_list() == [0, 30]
    for quiet in (call(name, frame, eval="data"), call(name, sample(), neval=3)):
        assert "eval=" not in notes_of(quiet)


@pytest.mark.parametrize("name", [*CURVES, *DENSITIES, "lpbwselect", "kdbwselect", "cate_test"])
def test_a_group_without_points_keeps_a_row(data, name):
    odd = [data.head(k).with_columns(site=pl.lit(f"tiny {k}")) for k in (1, 3)]
    odd.append(data.head(9).with_columns(site=pl.lit("no x"), x=pl.lit(None, pl.Float64)))
    with pytest.warns(npr.NprWarning):
        fit = call(name, pl.concat([data, *odd]), eval="data", by="site")
    assert fit["site"].n_unique() == 5
    assert_sound(fit.drop("conf_crit", strict=False))


def test_points_between_dates_lazily_and_as_an_expression(data):
    frame = data.with_columns(day=date(2020, 1, 1) + pl.duration(days=(pl.col("x") * 50).cast(int)))
    fit = frame.lazy().npr.lprobust("y", "day", eval="data").collect()
    assert fit["eval"].n_unique() == len(fit) > 20
    inside = data.select(fit=pl.col("y").npr.lprobust("x", eval="data")).unnest("fit")
    assert_same(inside, data.npr.lprobust("y", "x", eval="data"))


def test_bad_options(data):
    with pytest.raises(npr.NprError, match='Pass "data"'):
        data.npr.lprobust("y", "x", eval="quantiles")
    with pytest.raises(npr.NprError, match=r"Pass one\."):
        data.npr.lprobust("y", "x", eval="data", neval=2, h=[0.2, 0.3])
