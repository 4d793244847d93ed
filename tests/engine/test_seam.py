"""Every call gives the same under `Plain` and `Fast`, with every shortcut switched on."""

import inspect
from functools import cache

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import ESTIMATORS, ON_TWO, call, sample

import polars_npr as npr
from polars_npr._engine.sums import choice, clusters
from polars_npr._engine.sums.fast import compression, rows, stand_ins, sums, tiles
from polars_npr._engine.sums.plain import Plain

OPTIONS = {
    "default": {"band": True, "covgrid": True, "details": True},
    "groups": {"by": "site", "band": True, "kernel": "tri", "rho": 0.7},
    "residuals": {"vce": "hc3", "band": True, "bwselect": "ce-dpi"},
    "weights": {"vce": "hc1", "weights": "w", "covs": ["z"], "band": True},
    "clusters": {"cluster": "few", "weights": "w", "band": True, "interval": "calibrated"},
    "leverage": {"cluster": "few", "vce": "cr2", "covs": ["z"], "fuzzy": "treated"},
    "series": {"vce": "hac", "weights": "w", "covs": ["z"], "band": True},
    "gaussian": {"kernel": "gau", "interval": "calibrated"},
}
NOT_TAKEN = {
    "bwselect": ("rd", "lpquantile", "lpdensity", "lpbwselect", "kdbwselect"),
    "vce": ("rdhonest", "lphonest", "rddensity"),
    "kernel": ("rd", "lpsnoop", "lphonest", "lpdensity"),
    "covs": ("rdhte", "trimmed_ate"),
}


@cache
def frame_of(is_tied):
    frame = sample(1500).with_columns(few=pl.col("cluster") % 12)
    return frame.with_columns(pl.col("x").round(3)) if is_tied else frame


def options_for(name, chosen):
    taken = set(inspect.signature(getattr(npr, name)).parameters)
    if chosen == "series" and not name.startswith(("lpr", "lpb", "contrast", "rdr", "rdbw")):
        taken.discard("vce")
    return {
        key: value
        for key, value in OPTIONS[chosen].items()
        if key in taken and not name.startswith(NOT_TAKEN.get(key, ()))
    }


@pytest.fixture
def tiny(monkeypatch):
    """Tiles, blocks and stand-ins so small that these few rows cross many of their edges."""
    for module, limits in {
        tiles: {"TILE": 256},
        sums: {"_SHORTEST_STRETCH": 37},
        compression: {"SMALLEST_COMPRESSED": 0, "_SHORT_WINDOW": 0, "_LONG_WINDOW": 0},
        stand_ins: {
            "_FEWEST_ROWS": 0,
            "_FEWEST_STRETCHES": 2,
            "_STRETCH": 0.5,
            "_ROWS_PER_CLUSTER": 1,
        },
        clusters: {"_MOST_CELLS": 64},
    }.items():
        for name, value in limits.items():
            monkeypatch.setattr(module, name, value)


def assert_alike(monkeypatch, name, chosen, is_tied=False):
    frame, options = frame_of(is_tied), options_for(name, chosen)
    fast = call(name, frame, **options)
    with monkeypatch.context() as patch:
        patch.setattr(choice, "IMPLEMENTATION", Plain)
        plain = call(name, frame, **options)
    # Blocks only come close to the fourth powers behind the degrees of freedom.
    rough = pl.selectors.matches("^(conf|band)_(low|high)$|^(df|p_value|statistic)$")
    assert_frame_equal(fast.drop(rough), plain.drop(rough), rel_tol=1e-7, abs_tol=1e-11)
    assert_frame_equal(fast.select(rough), plain.select(rough), rel_tol=1e-5, abs_tol=1e-8)


CASES = [
    (name, chosen)
    for name in ESTIMATORS
    for chosen in OPTIONS
    # Two regressors have their own sums, on neither side of the seam.
    if name not in ON_TWO and (chosen == "default" or options_for(name, chosen))
]


@pytest.mark.parametrize(("name", "chosen"), CASES)
def test_fast_is_plain(monkeypatch, tiny, name, chosen):
    assert_alike(monkeypatch, name, chosen, is_tied=chosen in ("groups", "weights"))


@pytest.mark.parametrize(
    ("owner", "step", "chosen"),
    [
        (compression, "_compress", "default"),
        (stand_ins.StandIns, "add_to", "clusters"),
        (stand_ins.Stretches, "cover", "residuals"),
        (rows.TileProducts, "_tabled", "groups"),
    ],
)
def test_the_comparison_reaches_each_shortcut(monkeypatch, tiny, owner, step, chosen):
    calls, original = [], getattr(owner, step)
    monkeypatch.setattr(owner, step, lambda *args: calls.append(1) or original(*args))
    call("lprobust", frame_of(False), **options_for("lprobust", chosen))
    assert calls


@pytest.mark.parametrize("name", ["lprobust", "kdrobust", "lpdensity", "cate"])
def test_the_comparison_catches_a_row_dropped_at_a_stretchs_edge(monkeypatch, tiny, name):
    whole = sums.Fast.stretches
    monkeypatch.setattr(
        sums.Fast, "stretches", lambda *args: (slice(s.start, s.stop - 1) for s in whole(*args))
    )
    with pytest.raises(AssertionError):
        assert_alike(monkeypatch, name, "default")


@pytest.mark.parametrize(("name", "chosen"), [("rdrobust", "weights"), ("lprobust", "leverage")])
def test_the_comparison_catches_a_row_dropped_at_a_tiles_edge(monkeypatch, tiny, name, chosen):
    whole = tiles.tiles

    def short(start, stop):
        for lines, tile in whole(start, stop):
            stop = tile.stop - (tile.stop - tile.start > 1)
            yield lines, tiles.Tile(tile.owner, tile.start, stop, tile.width)

    monkeypatch.setattr(tiles, "tiles", short)
    with pytest.raises(AssertionError):
        assert_alike(monkeypatch, name, chosen)
