"""A table of counts gives what its expanded rows give, in every call that takes one."""

import inspect
import re

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from samples import ESTIMATORS, attempt, call, sample

import polars_npr as npr
from polars_npr._engine.sums import choice
from polars_npr._engine.sums.plain import Plain
from polars_npr._estimators.regression import skew


def taken_by(name):
    return inspect.signature(getattr(npr, name)).parameters


TAKE_COUNTS = [name for name in ESTIMATORS if "counts" in taken_by(name)]
TAKE_SD = [name for name in ESTIMATORS if "sd" in taken_by(name)]
CELLS = {"counts": "n", "sd": "y_sd"}


def rows_and_cells(seed=0, cells=260, most=6, digits=2, is_share=False, has_sd=True):
    """Several cells may share an x, and some have one row or none."""
    rng, table = np.random.default_rng(seed), sample(cells, seed=seed)
    table = table.with_columns(
        pl.col("x").round(digits), pl.col("cluster") % 15, n=rng.integers(0, most + 1, cells)
    ).with_row_index("cell")
    if is_share:
        table = table.with_columns(y=0.5 + 0.4 * pl.col("y").tanh())
    if not has_sd:
        table = (
            table.with_columns(y=(rng.random(cells) < table["y"].to_numpy()) * 1)
            if is_share
            else table
        )
        return expanded(table), table
    rows = expanded(table)
    noise = rng.uniform(-1, 1, len(rows))
    rows = rows.with_columns(
        y=((noise + 1) / 2 < rows["y"].to_numpy()) * 1.0 if is_share else rows["y"] + noise
    )
    means = rows.group_by("cell").agg(pl.col("y").mean(), y_sd=pl.col("y").std())
    return rows, table.drop("y").join(means, on="cell", how="left", maintain_order="left")


def expanded(table):
    return table[np.arange(len(table)).repeat(table["n"])]


def assert_equal(of_cells, of_rows):
    if isinstance(of_rows, str) or isinstance(of_cells, str):
        assert re.sub(r" Each 'x' has one row.*", "", str(of_cells)) == of_rows
        return
    of_cells = of_cells.with_columns(
        pl.col("method").str.replace_all(', (counts|sd)="[^"]*"', ""),
        pl.col("note").str.replace(" ?Each 'x' has one row.*", "").replace("", None),
    )
    assert_frame_equal(of_cells, of_rows, rel_tol=1e-8, abs_tol=1e-9)


def choices_for(name):
    is_curve = name in ("lprobust", "lpbwselect", "contrast", "contrast_test")
    is_honest, is_cutoff = name.endswith("honest"), name in ("rdrobust", "rdbwselect")
    papers = ["mse-dpi", "mse-rot", "ce-dpi", "ce-rot", "imse-dpi", "imse-rot"]
    every = {
        "weights": ["w"],
        "cluster": ["cluster"],
        "covs": ["z", ["z", "site"]],
        "by": ["site"],
        "fuzzy": ["treated"],
        "kernel": ["tri", "uni", "epa", *["gau"] * (is_curve or name.startswith("kd"))],
        "interval": ["normal", "calibrated"],
        "band": [True],
        "covgrid": [True],
        "compat": [True],
        "details": [True],
        "eval": ["data"],
        "nnmatch": [1, 9],
        "rho": [0.6],
        "criterion": ["length"],
        "cdf": [True],
        "fitselect": ["restricted"],
        "binselect": [a + b + c for a in ("es", "qs") for b in ("", "mv") for c in ("", "pr")],
        "masspoints": ["off", "check"] if is_cutoff else [False],
        "vce": ["hc0"] if is_honest else ["plugin"],
    }
    if is_curve or is_cutoff:
        every |= {"vce": ["hc0", "hc1", "hc2", "hc3"], "deriv": [1]}
    if name in ("lprobust", "contrast", "kdrobust"):
        every["bwselect"] = papers
    if name == "lpdensity":
        every["bwselect"] = ["mse-dpi", "mse-rot", "imse-rot"]
    return {key: st.sampled_from(values) for key, values in every.items() if key in taken_by(name)}


def compare(name, options, has_sd, **design):
    has_sd = has_sd and name in TAKE_SD and "fuzzy" not in options
    if has_sd and not design.get("is_share"):
        if name == "lpbwselect":
            options = options | {
                "bwselect": ["mse-dpi", "mse-rot", "ce-rot", "imse-dpi", "adaptive"]
            }
        if options.get("bwselect") == "ce-dpi":
            options = options | {"bwselect": "ce-rot"}
    rows, cells = rows_and_cells(has_sd=has_sd, **design)
    of_cells = attempt(call, name, cells, **options, **(CELLS if has_sd else {"counts": "n"}))
    with pytest.MonkeyPatch.context() as patch:
        if has_sd:
            patch.setattr(skew, "_LEAST_SKEWNESS", np.inf)  # Cells do not show it.
        of_rows = attempt(call, name, rows, **options)
    assert_equal(of_cells, of_rows)
    return of_rows


def test_the_calls_that_take_cells():
    assert set(TAKE_SD) == {
        *("lprobust", "lpbwselect", "contrast", "contrast_test", "rdrobust", "rdbwselect"),
        *("rdbins", "rdhonest", "lphonest"),
    }
    densities = {"kdrobust", "kdbwselect", "lpdensity", "rddensity", "rdbinomial"}
    assert set(TAKE_COUNTS) == {*TAKE_SD, *densities}


@pytest.mark.parametrize("name", TAKE_COUNTS)
@settings(max_examples=20)
@given(data=st.data())
def test_cells_equal_rows(name, data):
    options = data.draw(st.fixed_dictionaries({}, optional=choices_for(name)))
    design = {
        "seed": st.integers(0, 50),
        "most": st.sampled_from([6, 1, 40]),
        "digits": st.sampled_from([2, 9]),
        "is_share": st.booleans(),
        "has_sd": st.booleans(),
    }
    compare(name, options, **data.draw(st.fixed_dictionaries(design)))


@pytest.mark.parametrize("name", ["lprobust", "contrast", "rdrobust"])
@pytest.mark.parametrize(
    "vce", ["nn", "hc0", "hc1", "hc2", "hc3", "cr1", "cr2", "cr3", "nncluster"]
)
@pytest.mark.parametrize("more", [{}, {"weights": "w", "covs": "z"}])
def test_every_variance_counts_each_row(name, vce, more):
    options = {"vce": vce, "interval": "calibrated", **more}
    options |= {"cluster": "cluster"} if "c" in vce.removeprefix("hc") else {}
    result = compare(name, options, has_sd=True)
    assert (name, vce) == ("rdrobust", "nncluster") or result["std_error"].min() > 0


@pytest.mark.parametrize("name", TAKE_COUNTS)
def test_the_plain_sums_count_each_row(monkeypatch, name):
    monkeypatch.setattr(choice, "IMPLEMENTATION", Plain)
    for some in ({"band": True, "weights": "w"}, {"cluster": "cluster", "band": True}):
        options = {key: value for key, value in some.items() if key in taken_by(name)}
        assert isinstance(compare(name, options, has_sd=True), pl.DataFrame)
