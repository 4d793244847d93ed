"""Blocks, stand-ins and sandwiches give what the sums over rows give."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from samples import SHAPES, numbers, sample

from polars_npr._engine.inference.maximum import Maximum, critical_value
from polars_npr._engine.sums.fast import compression, stand_ins, sums

OUTCOMES = {
    "noisy": pl.col("y"),
    "near a billion": pl.col("y") + 1e9,
    "zero in places": (pl.col("z") > 0) & (pl.col("x").rank() > pl.len() / 2),
    "hardly any noise": (3 * pl.col("x").rank() / pl.len()).sin() + 1e-5 * pl.col("z"),
}


def assert_as_row_by_row(monkeypatch, fit, module, limit):
    fast = fit()
    monkeypatch.setattr(module, limit, 10**9)
    assert_frame_equal(numbers(fast), numbers(slow := fit()), rel_tol=1e-8, abs_tol=1e-13)
    assert fast["note"].equals(slow["note"])


@pytest.fixture
def used(monkeypatch):
    """The stand-ins that were made."""
    made, make = [], stand_ins.StandIns.__init__
    monkeypatch.setattr(stand_ins.StandIns, "__init__", lambda *args: made.append(make(*args)))
    return made


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options", [{"vce": "hc3", "kernel": "tri"}, {"vce": "cr2", "cluster": "cluster", "rho": 0.7}]
)
def test_stand_ins_on_any_x(monkeypatch, used, shape, options):
    frame = sample(30_000, shape)
    assert_as_row_by_row(
        monkeypatch,
        lambda: frame.npr.lprobust("y", "x", neval=5, imsegrid=6, **options),
        stand_ins,
        "_FEWEST_ROWS",
    )
    assert used


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize(
    "options",
    [{"vce": "hc1", "kernel": "gau"}, {"cluster": "cluster", "p": 3, "deriv": 2, "kernel": "uni"}],
)
def test_stand_ins_on_any_y(monkeypatch, outcome, options):
    frame = sample(30_000).with_columns(y=OUTCOMES[outcome])
    assert_as_row_by_row(
        monkeypatch,
        lambda: frame.npr.lprobust("y", "x", neval=12, h=0.15, **options),
        stand_ins,
        "_FEWEST_ROWS",
    )


WEIGHTS = {
    "some zero": pl.col("w"),
    "long-tailed": (2 * pl.col("z")).exp(),
    "one giant": pl.when(pl.int_range(pl.len()) == 7).then(1e5).otherwise(1),
    "by cluster": 1.5 ** pl.col("cluster"),
}


def assert_weighted_as_row_by_row(monkeypatch, frame, vce, **options):
    options |= {"vce": vce, "weights": "w", "cluster": "cluster" if "cr" in vce else None}
    assert_as_row_by_row(
        monkeypatch, lambda: frame.npr.lprobust("y", "x", **options), stand_ins, "_FEWEST_ROWS"
    )


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("shape", ["uniform", "skewed", "tied"])
@pytest.mark.parametrize("vce", ["hc1", "hc3", "cr1", "cr3"])
def test_stand_ins_under_any_weights(monkeypatch, used, weights, shape, vce):
    frame = sample(30_000, shape).with_columns(w=WEIGHTS[weights])
    points = frame["x"].sort()[1000::4000]
    assert_weighted_as_row_by_row(monkeypatch, frame, vce, eval=points, h=frame["x"].std())
    assert bool(used) == (vce != "hc3")


@pytest.mark.parametrize("vce", ["hc1", "cr1"])
@pytest.mark.parametrize("tiny", [1e-6, 1e-12])
def test_stand_ins_where_heavy_rows_meet_very_light_ones(monkeypatch, used, vce, tiny):
    frame = sample(30_000).with_columns(w=pl.when(pl.col("x") < 0.5).then(tiny).otherwise("w"))
    assert_weighted_as_row_by_row(monkeypatch, frame, vce, eval=np.arange(280, 320) / 1e3, h=0.22)
    assert used


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("contrast", {"treatment": "arm", "neval": 6, "h": 0.3}),
        ("rdsnoop", {"c": 0.5, "vce": "cr3", "h": [0.3, 0.4, 0.5]}),
    ],
)
def test_stand_ins_in_several_segments(monkeypatch, used, name, options):
    frame = sample(60_000).with_columns(g=pl.int_range(pl.len()) < 3000)
    fit = getattr(frame.npr, name)
    assert_as_row_by_row(
        monkeypatch,
        lambda: fit("y", "x", by="g", cluster="cluster", **options),
        stand_ins,
        "_FEWEST_ROWS",
    )
    assert used


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["lprobust", "kdrobust"])
def test_the_gaussian_kernel_on_short_blocks(monkeypatch, shape, name):
    frame = sample(20_000, shape)
    columns = ["y", "x"] if name == "lprobust" else ["x"]
    options = {"kernel": "gau", "neval": 5, "imsegrid": 6, "weights": "w", "interval": "normal"}
    assert_as_row_by_row(
        monkeypatch,
        lambda: getattr(frame.npr, name)(*columns, **options),
        compression,
        "SMALLEST_COMPRESSED",
    )


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "tied"])
@pytest.mark.parametrize("options", [{}, {"kernel": "tri", "weights": "w", "p": 2}])
def test_small_groups_of_any_size_share_their_blocks(monkeypatch, shape, options):
    sizes = [700, 60, 159, 1400, 80, 480, 1000]
    frame = pl.concat(sample(n, shape, g).with_columns(g=g) for g, n in enumerate(sizes))
    made, make = [], compression._compress
    monkeypatch.setattr(compression, "_compress", lambda *args: made.append(1) or make(*args))
    assert_as_row_by_row(
        monkeypatch,
        lambda: frame.npr.lprobust("y", "x", by="g", neval=8, **options),
        compression,
        "SMALLEST_COMPRESSED",
    )
    assert made


def standard_errors(monkeypatch, frame, limit, **options):
    monkeypatch.setattr(sums, "_MOST_CANCELLING", limit)
    return frame.npr.lprobust("y", "x", **options).select("std_error", "std_error_rb").to_numpy()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_a_sandwich_is_the_sum_over_rows(monkeypatch, shape, outcome):
    frame = sample(600, shape).with_columns(y=OUTCOMES[outcome])
    fast, slow = (
        standard_errors(monkeypatch, frame, limit, weights="w", neval=9)
        for limit in (sums._MOST_CANCELLING, np.nan)
    )
    assert_allclose(fast, slow, rtol=1e-9)


@pytest.mark.parametrize("outlier", [1e5, 1e9])
@pytest.mark.parametrize("beyond", [0, 1, 2])
def test_an_outlier_just_past_a_window_costs_its_sandwich_no_digits(outlier, beyond):
    frame = sample(300).sort("x")
    row = frame["x"].search_sorted(0.7) + beyond
    spoilt = frame.with_columns(frame["y"].clone().scatter(row, outlier))
    fits = (one.npr.lprobust("y", "x", eval=0.5, h=0.2) for one in (spoilt, frame))
    assert_frame_equal(
        *(fit.select("std_error", "std_error_rb") for fit in fits), rel_tol=1e-12, abs_tol=0
    )


@pytest.mark.parametrize("size", [2, 17, 30, 34, 300])
@pytest.mark.parametrize("reach", [0.001, 0.1, 1, 30])
@pytest.mark.parametrize("level", [90, 95, 99.9])
def test_a_bands_few_steps_reach_the_root(size, reach, level):
    t = np.linspace(0, 1, size)
    law = Maximum(np.exp(-(((t - t[:, None]) / reach) ** 2)))
    assert law.quantile(level) == pytest.approx(critical_value(law.miss, level, 2, 1e-4), abs=0.005)


@pytest.mark.parametrize("size", [2, 30, 60])
@pytest.mark.parametrize("correlation", [0, 0.5, 0.9, 0.99, 0.999, 0.9999, 1])
@pytest.mark.parametrize("level", [90, 95, 99])
def test_a_bands_few_steps_reach_the_root_when_points_move_as_one(size, correlation, level):
    law = Maximum(correlation + (1 - correlation) * np.eye(size))
    assert law.quantile(level) == pytest.approx(critical_value(law.miss, level, 2, 1e-4), abs=0.005)
