"""On any small frame, with any options: a sound result or an NprError, and nothing else."""

import inspect
import re

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import arguments, assert_sound, attempt

import polars_npr as npr

WIDTHS = st.sampled_from([1e-9, 0.05, 0.4, 3.0, 1e9])
POINTS = st.lists(st.sampled_from([-5.0, 0.0, 0.25, 0.5, 1.0, 1e12]), min_size=1, max_size=3)
CHOICES = {
    "p": [0, 1, 2, 4],
    "q": [3, 5],
    "deriv": [0, 1],
    "kernel": ["epa", "tri", "uni", "gau"],
    "vce": ["nn", "hc0", "hc1", "hc2", "hc3"],
    "cluster": ["cluster"],
    "weights": ["w"],
    "nnmatch": [1, 7],
    "rho": [0, 0.5, 2],
    "bwcheck": [None, 1, 5, 1000],
    "bwregul": [0],
    "scaleregul": [0],
    "imsegrid": [1, 4],
    "level": [50, 99.9],
    "fuzzy": ["treated"],
    "covs": [["z"], ["z", "x", "arm"]],
    "masspoints": ["check", "off"],
    "bounds": [(0, 1), (None, 1e7)],
    "nbins": [1, 50],
    "binselect": ["es", "qs", "espr", "qsmv", "qsmvpr"],
    "sided": [1],
    "across": ["treated"],
    "clip": [0, 0.3],
    "outcome_model": [("z", "w")],
    "interval": ["normal", "calibrated"],
    "M": [0, 3, [1, 1e9], [[1, 2], [0, 0]]],
    "criterion": ["length"],
    "fitselect": ["restricted"],
    "modifier": [["arm"], ["arm", "treated", "z"]],
    "nwindows": [1],
    "by": ["site"],
    "bwrestrict": [False],
    **{
        flag: [True]
        for flag in (
            "band",
            "covgrid",
            "compat",
            "interior",
            "sharpbw",
            "details",
            "cdf",
            "common_h",
        )
    },
}
OWN_CHOICES = {
    "lpdensity": {"masspoints": [False], "bwselect": ["mse-dpi", "mse-rot", "imse-rot"]},
    "rddensity": {"masspoints": [False], "bwselect": ["each", "diff", "sum"], "vce": ["plugin"]},
    "rdhonest": {"vce": ["hc0"]},
    "lphonest": {"vce": ["hc0"]},
}
SELECTORS = {
    "rd": ["mserd", "msetwo", "cercomb2", "ik", "mmse", "ind"],
    "other": ["mse-dpi", "mse-rot", "ce-dpi", "ce-rot", "imse-dpi", "imse-rot", "imse-checked"],
}


def column(rng, size):
    kinds = [
        rng.random(size),
        rng.random(size),
        rng.random(size),
        rng.random(size).round(1),
        rng.integers(0, 2, size),
        np.full(size, 0.5),
        rng.random(size) * (rng.random(size) < 0.2),
        rng.random(size) * 1e6 ** (rng.random(size) < 0.05),
        np.where(rng.random(size) < 0.3, np.nan, rng.random(size)),
    ]
    return kinds[rng.integers(len(kinds))].astype(float)


@st.composite
def calls(draw, name):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = rng.choice([0, 1, 2, 3, 5, 8, 15, 30, 60, 60, 120, 120])
    frame = pl.DataFrame(
        {key: column(rng, size) for key in ("x", "y", "z", "w")}
        | {
            key: rng.integers(0, top, size)
            for key, top in (
                ("arm", 2),
                ("treated", 2),
                ("site", 3),
                ("cluster", rng.choice([1, 3, 20])),
            )
        }
    )
    taken, options = inspect.signature(getattr(npr, name)).parameters, arguments(name)
    for key, values in (CHOICES | OWN_CHOICES.get(name, {})).items():
        if key in taken and rng.random() < 0.25:
            options[key] = values[rng.integers(len(values))]
    if "bwselect" in taken and name not in OWN_CHOICES and rng.random() < 0.6:
        options["bwselect"] = rng.choice(SELECTORS["rd" if name.startswith("rd") else "other"])
    for key, strategy in (("h", WIDTHS), ("b", WIDTHS), ("eval", POINTS)):
        if key in taken and rng.random() < 0.3:
            options[key] = draw(strategy)
    if "neval" in taken and rng.random() < 0.3:
        options["eval"] = "data"
    return frame, options


@settings(max_examples=60)
@given(data=st.data())
def test_a_sound_frame_or_a_clear_error(name, data):
    frame, options = data.draw(calls(name))
    result = attempt(getattr(npr, name), frame, **options)
    messages = [result] if isinstance(result, str) else result["note"].drop_nulls()
    assert not any(re.search(r"\b(nan|None|overflow\w*)\b", message) for message in messages)
    if isinstance(result, str):
        return
    assert_sound(result)
    if "by" in options:
        assert set(result["site"]) == set(frame["site"])
    if len(result):
        assert name in str(result.npr.summary())
        # Quantiles of a tied x coincide, and a table shows such a point once.
        rows = result.select(pl.selectors.by_name("site", "eval", require_all=False), "method")
        least = rows.n_unique() if "eval" in result else len(result)
        assert least <= len(result.npr.table().to_polars()) <= len(result)


@pytest.mark.parametrize(("name", "draw"), [("lprobust", npr.lpplot), ("kdrobust", npr.kdplot)])
@settings(max_examples=40)
@given(data=st.data())
def test_a_figure_or_a_clear_error(name, draw, data):
    frame, options = data.draw(calls(name))
    chart = attempt(draw, frame, **options)
    assert isinstance(chart, str) or chart.to_dict()["title"]["subtitle"]
