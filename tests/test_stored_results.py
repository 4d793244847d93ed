"""Results saved by releases 0.1.0 to 0.3.0. Never regenerate them: they stand for users' files."""

from pathlib import Path

import polars as pl
import pytest
from samples import assert_same, call

import polars_npr as npr

STORED = Path(__file__).parent / "stored"
FIRST, SECOND, THIRD, WITH_NOTES = (
    sorted((STORED / folder).glob("*.parquet")) for folder in ("", "0.2", "0.3", "0.3/notes")
)
WITH_DETAILS = {
    "cate": {},
    "rdrobust": {"fuzzy": "treated"},
    "rdhte": {},
    "lprobust": {"covs": "z"},
    "lpquantile": {"treatment": "arm", "band": True},
    "lpsurface": {"band": True},
    "rdboundary": {},
    "balance": {},
}


def each_of(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(STORED)))


def again(path, data, **options):
    """The call that made a stored result, without the details that have been added since."""
    name, _, variant = path.stem.partition("-")
    if variant == "hac":
        options |= {"vce": "hac"}
    if has_details := variant == "details":
        options |= {"details": True, "cluster": "cluster", "weights": "w", **WITH_DETAILS[name]}
    added = pl.selectors.starts_with("ate_conf", "ate_df") if has_details else []
    added = [] if path in THIRD else added
    return call(name, data, by="site", **options).drop(added)


@each_of(FIRST + SECOND + THIRD)
def test_a_stored_result_still_opens_and_keeps_its_columns(data, path):
    stored = pl.read_parquet(path)
    assert "site = south" in str(stored.npr.summary())
    chart = stored.npr.plot()
    assert getattr(chart, "hconcat", [chart])[0].data.filter(part="fit").height > 0
    assert stored.schema == again(path, data).schema


@each_of(FIRST + SECOND + THIRD)
def test_a_stored_result_stands_beside_a_new_one(data, path):
    results = pl.read_parquet(path), again(path, data)
    assert len(results[0].npr.table().to_polars()) == len(results[0])
    assert "" not in npr.table(*results, labels=["old", "new"]).to_polars()["old"]
    assert all(
        label in npr.plot(*results, labels=["old", "new"]).to_json() for label in ("old", "new")
    )
    assert "south" in str(pl.concat(results).npr.summary())


@each_of(FIRST)
def test_the_upgrade_pages_options_give_the_first_releases_numbers(data, path):
    stored, name = pl.read_parquet(path), path.stem
    has_new_defaults = name in ("lprobust", "kdrobust", "contrast", "contrast_test")
    options = {"interval": "normal", "bwselect": "imse-dpi"} if has_new_defaults else {}
    fresh = again(path, data, **options)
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


@each_of(SECOND)
def test_the_upgrade_pages_options_give_the_second_releases_numbers(data, path):
    stored, name = pl.read_parquet(path), path.stem.partition("-")[0]
    fresh = again(path, data, **({"bwselect": "imse-checked"} if name == "lprobust" else {}))
    if name == "rdhonest":
        assert_same(fresh.select("h"), stored.select("h"))
        sites = stored.select("site", "h").iter_rows()
        fresh = pl.concat(again(path, data.filter(site=site), h=h) for site, h in sites)
    moved = "|conf_.*|band_(low|high)|p_value|statistic|df" if name.startswith("cate") else ""
    kept = stored.drop(pl.selectors.matches(f"^(method|note{moved})$"))
    assert_same(fresh.select(kept.columns), kept)


@each_of(THIRD)
def test_the_upgrade_pages_options_give_the_third_releases_numbers(data, path):
    stored, name = pl.read_parquet(path), path.stem.partition("-")[0]
    moved = "|band_.*" * (name == "lpsurface")
    kept = stored.drop(pl.selectors.matches(f"^(method|note{moved})$"))
    if name in ("lpsurface", "kdsurface"):
        points = stored.select("site", "eval_1", "eval_2", "h_1", "h_2").iter_rows()
        fresh = pl.concat(
            again(path, data.filter(site=site), eval=[row[:2]], h=row[2:]) for site, *row in points
        )
    else:
        fresh = again(path, data, **({"bwselect": "imse-checked"} if name == "lpquantile" else {}))
    assert_same(fresh.select(kept.columns), kept)


@each_of(WITH_NOTES)
def test_stored_notes_are_shown(path):
    """Each group of these has one kind of troubled rows."""
    stored = pl.read_parquet(path)
    shown = " ".join(str(stored.npr.summary(max_groups=99, max_rows=999)).split())
    printed = " ".join(str(stored.npr.table()).split())
    for note in stored["note"].drop_nulls().unique():
        assert " ".join(note.split()) in shown
        assert " ".join(note.split()).partition(". ")[0] in printed
    assert stored.npr.plot().to_dict()
