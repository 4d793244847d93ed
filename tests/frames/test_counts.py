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
from polars_npr._shared.calibration import skew


def taken_by(name):
    return inspect.signature(getattr(npr, name)).parameters


TAKE_COUNTS = [name for name in ESTIMATORS if "counts" in taken_by(name)]
TAKE_SD = [name for name in ESTIMATORS if "sd" in taken_by(name)]
CELLS = {"counts": "n", "sd": "y_sd"}
ON_MEANS = r"Each 'x' has one row.*?(sqrt\(\)|of fuzzy|value of y)\."
ON_REPEATS = r" ?Most values of 'x' repeat.*?(cluster: the|for each) unit\."
"""Counts say that they do."""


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
        assert re.sub(f" {ON_MEANS}", "", str(of_cells)) == of_rows
        return
    of_cells = of_cells.with_columns(
        pl.col("method").str.replace_all(', (counts|sd)="[^"]*"', ""),
        pl.col("note").str.replace(f"{ON_MEANS} ?", "").replace("", None),
    )
    of_rows = of_rows.with_columns(
        pl.col("note").str.replace(ON_REPEATS, "").str.strip_chars().replace("", None)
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
    assert set(TAKE_COUNTS) == {*TAKE_SD, *densities, "lpquantile"}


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


def ages(is_share=False):
    """One row for each x, as a published table has."""
    rng = np.random.default_rng(3)
    x = rng.integers(0, 80, 20_000)
    y = rng.random(len(x)) < 0.2 + x / 200 if is_share else x / 50 + rng.normal(size=len(x))
    rows = pl.DataFrame({"x": x / 80, "y": y * 1.0})
    return rows, rows.npr.collapse("y", "x")


@pytest.mark.parametrize("name", TAKE_COUNTS)
def test_a_trillion_rows_are_never_expanded(name):
    cells = sample(2000).with_columns(n=500_000_000, y_sd=3e4)
    options = CELLS if name in TAKE_SD else {"counts": "n"}
    options |= {"h": 0.2} if name in ("kdrobust", "lpdensity", "rddensity") else {}
    result = attempt(call, name, cells, **options)
    sizes = result.select(pl.selectors.matches("^n(_left|_right|_treated|_control)?$"))
    if name == "rdbins":
        assert sizes["n"].sum() == 10**12
    elif sizes.width:
        assert sum(sizes.row(0)) in (10**12, 2 * 10**12)
    assert all(result[one].min() > 0 for one in ("std_error", "h", "h_left") if one in result)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"counts": pl.col("n") - 1000}, "counts='n' has 80 negative"),
        ({"counts": pl.col("n") + 0.5}, "counts='n' .* not whole.* weights"),
        ({"counts": pl.col("n") * 1e15}, "counts='n' sums to"),
        ({"counts": pl.col("n") * float("inf")}, "counts='n' sums to inf"),
        ({"counts": pl.col("n").cast(pl.String)}, "'n'"),
        ({"counts": "n", "sd": -pl.col("y_sd")}, "sd='y_sd' has 80 negative"),
        ({"sd": "y_sd"}, "sd='y_sd' needs counts"),
        ({"counts": "n", "sd": ["y_sd", "x"]}, "one sd for each y"),
        ({**CELLS, "fuzzy": pl.col("x") > 0.6}, "cannot go with fuzzy"),
        ({"counts": pl.col("n") * 0}, "counts of zero"),
    ],
)
def test_bad_counts_and_deviations_are_named(options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        ages()[1].npr.rdrobust("y", "x", c=0.5, **options)


def test_missing_values_count_their_rows():
    rows, cells = ages()
    is_first = pl.col("x") == 0
    fit = cells.npr.lprobust(pl.when(~is_first).then("y"), "x", **CELLS, details=True)
    assert set(fit["n_dropped"]) == {cells["n"][0]}
    fit = cells.npr.lprobust("y", "x", counts="n", sd=pl.when(~is_first).then("y_sd"))
    assert set(fit["n"]) == {len(rows.filter(~is_first))}
    assert f"{cells['n'][0]} rows were dropped: sd='y_sd' is missing" in fit["note"][0]


def test_each_outcome_takes_its_own_deviation():
    cells = ages()[1].with_columns(z=pl.col("y"), z_sd=3 * pl.col("y_sd"))
    fit = cells.npr.lprobust(["y", "z"], "x", counts="n", sd=["y_sd", "z_sd"], h=0.2, neval=1)
    assert fit["std_error"][1] == pytest.approx(3 * fit["std_error"][0])


def test_the_expression_of_a_table_takes_cells():
    cells = ages()[1]
    fit = cells.select(pl.col("y").npr.lprobust("x", **CELLS)).unnest("y")
    assert_frame_equal(fit, cells.npr.lprobust("y", "x", **CELLS))


def said(name, cells, **options):
    result = attempt(call, name, cells, **options)
    return result if isinstance(result, str) else " ".join(result["note"].drop_nulls())


@pytest.mark.parametrize("name", ["lprobust", "rdrobust", "rdhonest", "kdrobust"])
def test_weights_that_look_like_counts_get_a_note(name):
    rows, cells = ages()
    assert "pass counts='n'" in said(name, cells, weights="n")
    assert "counts" not in said(name, cells, weights=pl.col("n") / pl.sum("n"))
    assert "counts" not in said(name, rows.with_columns(n=3), weights="n")


@pytest.mark.parametrize("name", ["lprobust", "rdrobust", "rdhonest"])
def test_shares_without_sd_get_the_expression_that_repairs_them(name):
    rows, cells = ages(is_share=True)
    note = said(name, cells, counts="n")
    assert note.startswith("Each 'x' has one row")
    advice = re.search(r"sd=(\(.*?\.sqrt\(\))", note)[1]
    repaired = call(name, cells, counts="n", sd=eval(advice))
    assert_frame_equal(repaired.drop("method"), call(name, rows).drop("method"), rel_tol=1e-8)


def drawn(chart):
    """The marks behind the curve, and the caption."""
    table = pl.DataFrame(chart.data).filter(part="data")
    return table.select("series", "eval", "observed").sort(pl.all()), chart.to_dict()["title"][
        "subtitle"
    ]


@pytest.mark.parametrize("options", [{}, {"by": "site", "weights": "w"}, {"covs": "z"}])
@pytest.mark.parametrize(("has_sd", "is_share"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_charts_draw_what_the_rows_would(has_sd, is_share, options):
    rows, cells = rows_and_cells(most=40, has_sd=has_sd, is_share=is_share)
    rows = rows.drop("n")
    named, options = CELLS if has_sd else {"counts": "n"}, options | {"h": 0.3}
    fits = cells.npr.lprobust("y", "x", **options, **named), rows.npr.lprobust("y", "x", **options)
    pairs = [(fits[0].npr.plot(data=data), fits[1].npr.plot(data=rows)) for data in (cells, rows)]
    if "covs" not in options:
        pairs.append(
            (cells.npr.kdplot("x", counts="n", **options), rows.npr.kdplot("x", **options))
        )
    pairs.append(
        (cells.npr.lpplot("y", "x", **options, **named), rows.npr.lpplot("y", "x", **options))
    )
    for pair in pairs:
        (of_cells, caption), (of_rows, expected) = map(drawn, pair)
        assert_frame_equal(of_cells, of_rows)
        assert caption == expected


def test_a_few_counted_rows_are_dots_sized_by_count():
    cells = rows_and_cells(has_sd=False)[1]
    marks, caption = drawn(cells.npr.lpplot("y", "x", counts="n"))
    assert len(marks) == (cells["n"] > 0).sum()
    assert f"Dots: the {cells['n'].sum()} rows, sized by count." in caption


@pytest.mark.parametrize("has_sd", [False, True])
def test_charts_of_a_cutoff_draw_what_the_rows_would(has_sd):
    rows, cells = rows_and_cells(most=40, has_sd=has_sd)
    options = {"c": 0.5, "bin_intervals": True, "global_fit": True}
    charts = [cells.npr.rdplot("y", "x", **options, **(CELLS if has_sd else {"counts": "n"}))]
    charts += [rows.npr.rdplot("y", "x", **options)]
    charts += [cells.npr.rddensityplot("x", c=0.5, counts="n"), rows.npr.rddensityplot("x", c=0.5)]
    tables = [pl.DataFrame(chart.data) for chart in charts]
    for of_cells, of_rows in zip(tables[::2], tables[1::2], strict=True):
        assert_frame_equal(of_cells, of_rows, rel_tol=1e-7)
