"""Results saved by version 0.1.0. Never regenerate them: they stand for users' files."""

from pathlib import Path

import polars as pl
import pytest
from samples import assert_same, call

import polars_npr as npr

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(path.stem for path in STORED.iterdir()))
def name(request):
    return request.param


def test_a_stored_result_still_opens_and_keeps_its_columns(data, name):
    stored = pl.read_parquet(STORED / f"{name}.parquet")
    assert "site = south" in str(stored.npr.summary())
    assert stored.npr.plot().data.filter(part="fit").height > 0
    assert stored.schema == call(name, data, by="site").schema


def test_a_stored_result_stands_beside_a_new_one(data, name):
    results = pl.read_parquet(STORED / f"{name}.parquet"), call(name, data, by="site")
    assert len(results[0].npr.table().to_polars()) == len(results[0])
    assert "" not in npr.table(*results, labels=["old", "new"]).to_polars()["old"]
    assert all(
        label in npr.plot(*results, labels=["old", "new"]).to_json() for label in ("old", "new")
    )
    assert "south" in str(pl.concat(results).npr.summary())


def test_the_upgrade_pages_options_give_the_stored_numbers(data, name):
    stored = pl.read_parquet(STORED / f"{name}.parquet")
    has_new_defaults = name in ("lprobust", "kdrobust", "contrast", "contrast_test")
    options = {"interval": "normal", "bwselect": "imse-dpi"} if has_new_defaults else {}
    fresh = call(name, data, by="site", **options)
    inexact = pl.selectors.matches(
        "^(method|note|p_value)$" if name != "contrast" else "^(method|note|band_.*)$"
    )
    assert_same(fresh.drop(inexact), stored.drop(inexact))
    if name == "contrast":
        # So is a band's critical value, to within 0.02. Its search has changed, but not its draws.
        assert (fresh["band_crit"] - stored["band_crit"]).abs().max() < 0.005
    if "p_value" in stored:
        # A test's p-value is simulated, to within 0.005.
        assert (fresh["p_value"] - stored["p_value"]).abs().max() < 0.005
