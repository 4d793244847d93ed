"""Windows that stay local, and a check that follows the curve alone."""

import numpy as np
import polars as pl
import pytest
from everyday import LOGNORMAL, Curve, covered, noise, noted, stacked
from numpy.testing import assert_allclose
from samples import assert_same, call, sample
from scipy import stats

import polars_npr as npr


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"p": 2, "deriv": 1}, {"kernel": "tri"}])
@pytest.mark.parametrize("rounded", [False, True])
def test_the_bandwidth_is_the_plug_ins_under_a_ceiling(options, rounded):
    frame = sample(2000, "skewed").with_columns(y=pl.col("x").log1p() + pl.col("z"))
    frame, points = frame.with_columns(pl.col("x").round(1)) if rounded else frame, [0.3, 1, 2, 4]
    fit = frame.npr.lprobust("y", "x", eval=points, **options)
    x, p = frame.filter(pl.col("w") > 0 if "weights" in options else True)["x"], options.get("p", 1)
    rows, values = (np.sort(abs(v.to_numpy() - np.c_[points])) for v in (x, x.unique()))
    count = int(np.ceil(2 * len(x) ** ((2 * p + 2) / (2 * p + 3))))
    ceiling = np.maximum(rows[:, count - 1], values[:, p + 6])
    plug_in = frame.npr.lpbwselect("y", "x", bwselect="imse-dpi", **options)["h"][0]
    assert (ceiling < plug_in).any()
    factor = fit["h"].to_numpy() / np.minimum(plug_in, ceiling)
    assert_allclose(factor, factor[0])
    assert (factor[0] < 1 - 1e-9) == ("narrowed" in fit["method"][0])


def test_it_is_the_default_of_curves_alone_and_others_take_it_by_name():
    frame = sample(1500, "skewed").with_columns(y="z")
    assert call("lprobust", frame).equals(call("lprobust", frame, bwselect="Adaptive"))
    for name, column in (("contrast", "h_treated"), ("cate", "h")):
        plain, local = (
            call(name, frame, covs=None, eval=1, bwselect=s) for s in (None, "adaptive")
        )
        assert "imse-checked" in plain["method"][0]
        assert local[column][0] < plain[column][0] / 2
    for name in ("kdrobust", "kdbwselect"):
        with pytest.raises(npr.NprError, match="'adaptive' is not one of"):
            call(name, frame, bwselect="adaptive")


@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "cluster"}])
def test_the_selector_and_the_expressions_agree_with_the_fit(options):
    frame = sample(900, "skewed").with_columns(y="z")
    fit = frame.npr.lprobust("y", "x", eval=frame["x"], **options)
    chosen = frame.npr.lpbwselect("y", "x", eval=frame["x"], bwselect="adaptive", **options)
    assert_same(chosen.select("eval", "h"), fit.select("eval", "h"))
    assert fit["h"].n_unique() > 100
    assert_allclose(frame.select(pl.col("y").npr.smooth("x", **options))["y"], fit["estimate"])


def test_a_few_rows_have_no_ceiling():
    fits = (call("lprobust", sample(30, "skewed"), bwselect=s) for s in (None, "imse-checked"))
    assert_same(*(fit.drop("method") for fit in fits))


def test_clusters_that_share_their_x_lift_the_ceiling():
    frame = sample(6000, "skewed").with_columns(y="z")
    by_x, spread = (
        frame.npr.lprobust("y", "x", eval=1, cluster=k, details=True)
        for k in (pl.col("x").rank() // 100, pl.int_range(pl.len()) % 60)
    )
    assert spread["n_eff"][0] < 0.4 * 6000 < by_x["n_eff"][0]
    assert by_x["n_clusters"][0] > 30


def test_a_long_tail_covers_in_its_bulk():
    design = Curve(1000, stats.lognorm(2), lambda x: np.log(0.1 + x) / 2, noise(1))
    frame, points = design.draw(100), LOGNORMAL.ppf([0.1, 0.3, 0.5, 0.7]) ** 2
    local, wide = (design.fit(frame, eval=points, bwselect=s) for s in (None, "imse-checked"))
    assert covered(design, local, "conf").mean(axis=0).min() >= 0.88
    assert covered(design, wide, "conf").mean(axis=0).min() < 0.8


def gentle(x):
    return 12 * np.cos(x / 4.5)


def timetable(own, curve=gentle, samples=8, days=40, flights=400, by_day=8):
    """The same flights every day. Each has an effect whose deviation is `own`."""
    rng, day = np.random.default_rng(2026), np.arange(days).repeat(flights)
    x = np.tile(rng.integers(360, 1320, (samples, flights)) / 60, days)
    effects = np.tile(rng.normal(0, own, (samples, flights)), days)
    shocks = rng.normal(0, by_day, (samples, days))[:, day] + rng.normal(0, 25, x.shape)
    return stacked(x=x, y=curve(x) + effects + shocks, day=day, w=rng.uniform(1, 2, x.shape))


@pytest.mark.parametrize("selector", ["adaptive", "imse-checked"])
@pytest.mark.parametrize("options", [{}, {"cluster": "day"}, {"cluster": "day", "weights": "w"}])
def test_effects_of_single_values_are_noted_and_not_followed(selector, options):
    frame, options = timetable(own=12), {"eval": 12, "by": "sample", **options}
    fit, plug_in = (
        frame.npr.lprobust("y", "x", bwselect=s, **options) for s in (selector, "imse-dpi")
    )
    assert (fit["h"] >= plug_in["h"] / 4).all()
    assert noted(fit, "scatter about the curve.* for the smooth curve") >= 0.85
    assert noted(fit, "[Pp]ass cluster") == ("cluster" not in options)


def test_clustering_on_x_as_the_note_advises_covers_the_curve():
    frame, options = (
        timetable(own=12, samples=30, flights=150, by_day=0),
        {"eval": [9, 14, 19], "by": "sample"},
    )
    fits = (frame.npr.lprobust("y", "x", cluster=k, **options) for k in (None, "x"))
    plain, clustered = (covered(Curve(0, None, gentle), fit, "conf").mean() for fit in fits)
    assert plain < 0.6 < 0.85 < clustered


def test_a_sharp_curve_on_a_timetable_is_still_followed():
    frame = timetable(own=0, curve=lambda x: 40 * np.exp(-(((x - 12) / 0.4) ** 2)))
    fit = frame.npr.lprobust("y", "x", eval=12, by="sample", cluster="day")
    assert (fit["estimate_bc"] - 40).abs().median() < 3
    assert noted(fit, "scatter") <= 0.25


def test_a_clustered_fit_is_never_told_to_pass_cluster():
    frame = sample(4000).with_columns(y=pl.col("z") / 2 + (pl.col("x") * 120).sin())
    fit = frame.npr.lprobust("y", "x", bwcheck=300, cluster="cluster")
    assert (noted(fit, "No bandwidth passed"), noted(fit, "cluster")) == (1, 0)
