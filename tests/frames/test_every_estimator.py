"""Every declared call, crossed with each kind of troubled rows, invariance and awkward key.

A call's arguments come from its roles, so a new estimator joins by being declared.
"""

import inspect
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest
from samples import assert_same, attempt, numbers
from scipy.signal import lfilter

import polars_npr as npr
from polars_npr._api.backend import DECLARED
from polars_npr._shared.declaration import roles
from polars_npr._shared.declaration.calls import JUMP

C = pl.col
every_call = pytest.mark.parametrize("name", DECLARED)


def rows(n=1200, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(-1, 1, (2, n))
    arm = (rng.random(n) < 0.5 + 0.3 * x) * 1
    y = np.sin(x) + z / 3 + rng.normal(size=n)
    columns = {"x": x, "z": z, "y": y, "arm": arm, "w": rng.uniform(0.5, 2, n), "unit": range(n)}
    return pl.DataFrame(columns).with_columns(kind=C("unit") % 2 == 0)


def options_of(name):
    return inspect.signature(getattr(npr, name)).parameters


def is_on_two(name):
    return roles.PAIR in DECLARED[name].roles


ON_TWO = [name for name in DECLARED if is_on_two(name)]


def is_density(name):
    return "y" not in options_of(name) and "treatment" not in options_of(name)


def call(name, frame, **options):
    """With all that the call requires, and one point where it takes points."""
    taken = options_of(name)
    known = {"y": "y", "x": "x", "instrument": "x", "treatment": "arm", "modifier": "kind"}
    known |= {"covs": ["x", "z"], "h": [0.3, 0.6], "trim": [0, 0.1], "eval": [0.1]}
    if is_on_two(name):
        known |= {"x": ["x", "z"], "eval": [(0, 0.1)], "treatment": C("x") >= 0}
    needed = [key for key, one in taken.items() if one.default is one.empty and key != "frame"]
    needed += ["eval"] * ("eval" in taken and "modifier" not in taken)
    needed += ["covs"] * ("x" not in taken and "covs" in taken)
    return attempt(getattr(npr, name), frame, **({key: known[key] for key in needed} | options))


def said(result):
    return result if isinstance(result, str) else " ".join(result["note"].drop_nulls())


def repeated(frame):
    jitter = np.random.default_rng(1).normal(0, 0.3, len(frame))
    return pl.concat([frame.head(len(frame) // 6)] * 6).with_columns(C("y") + jitter)


def series(frame):
    noise = lfilter([1], [1, -0.85], np.random.default_rng(1).normal(size=len(frame)))
    return frame.sort("x").with_columns(y=noise)


def censored(frame):
    """Follow-up shortens with x, and survival lengthens."""
    death = np.random.default_rng(1).exponential(np.exp(1.5 + frame["x"].to_numpy()))
    end = 4 - 3.9 * frame["x"].to_numpy()
    return frame.with_columns(t=np.minimum(death, end), died=death < end)


class Trouble(NamedTuple):
    applies: Callable[[str], bool]
    make: Callable[[pl.DataFrame], pl.DataFrame]
    note: str
    options: dict = {}  # noqa: RUF012
    remedy: dict | None = None
    """Options that follow the note's advice, where the call has them."""


def takes(option):
    return lambda name: option in options_of(name)


def has_cutoff_window(name):
    return takes("c")(name) and (takes("h")(name) or takes("bwselect")(name))


ALIVE = C("t").npr.survival("died", at=3)
TROUBLES = {
    "repeats": Trouble(
        lambda name: takes("y")(name) or is_density(name),
        repeated,
        "more alike|do not look rounded",
        remedy={"cluster": "unit"},
    ),
    # Scores are not alike over time, for each takes the sign of its own row's treatment.
    "a time series": Trouble(
        lambda name: takes("y")(name) and not takes("outcome_model")(name), series, "more alike"
    ),
    "a heap": Trouble(
        lambda name: (is_density(name) and name != "rdbinomial") or DECLARED[name].quantity is JUMP,
        lambda frame: frame.with_columns(x=pl.when(C("unit") % 4 == 0).then(0.05).otherwise("x")),
        "'x' is heaped: 25% of the rows equal 0.05",
    ),
    "weights that are counts": Trouble(
        lambda name: takes("weights")(name) and (takes("y")(name) or is_density(name)),
        lambda frame: frame.with_columns(w=(C("w") * 20).round()),
        "looks like counts",
        {"weights": "w"},
        {"weights": None, "counts": "w"},
    ),
    "a long tail": Trouble(
        is_on_two,
        lambda frame: frame.with_columns(z=(4 * C("z")).exp() / 2),
        "'z' has a long tail",
    ),
    "another cutoff": Trouble(
        has_cutoff_window, lambda frame: frame, "another listed cutoff", {"c": [0, 0.05]}, {"c": 0}
    ),
    "an x that is no time": Trouble(
        lambda name: DECLARED[name].takes_hac,
        lambda frame: frame.with_columns(y=series(frame)["y"]),
        "takes 'x' for the time",
        {"vce": "hac"},
    ),
    "uneven follow-up": Trouble(
        lambda name: takes("y")(name) and not {"x", "instrument"}.isdisjoint(options_of(name)),
        censored,
        "Follow-up in 't' differs",
        {"y": ALIVE},
    ),
    "survival without its weights": Trouble(
        lambda name: takes("y")(name) and takes("weights")(name),
        censored,
        r"Pass weights=pl.col\('w'\) to survival",
        {"y": ALIVE, "weights": "w"},
        {"y": C("t").npr.survival("died", at=3, weights="w")},
    ),
}


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, kind) for kind, one in TROUBLES.items() for name in DECLARED if one.applies(name)],
)
def test_troubled_rows_are_noted_and_the_advice_ends_the_note(name, kind):
    _, make, note, options, remedy = TROUBLES[kind]
    troubled = make(rows())
    assert re.search(note, said(call(name, troubled, **options)))
    if remedy and remedy.keys() <= options_of(name).keys():
        assert not re.search(note, said(call(name, troubled, **(options | remedy))))


@every_call
def test_trouble_is_noted_in_its_own_group_among_thirty(name):
    groups = [rows(300, seed).with_columns(g=seed) for seed in range(28)]
    groups += [rows(3).with_columns(g=28), repeated(rows(900)).with_columns(g=29)]
    result = call(name, pl.concat(groups), by="g")
    repeats = TROUBLES["repeats"]
    noted = set(result.filter(C("note").str.contains(repeats.note))["g"])
    assert result["g"].n_unique() == 30
    assert noted == ({29} if repeats.applies(name) else set())


@every_call
def test_sound_rows_have_none_of_these_notes(name):
    options = {"weights": "w"} if takes("weights")(name) else {}
    notes = said(call(name, rows(), **options))
    assert not any(re.search(one.note, notes) for one in TROUBLES.values())


def moved(name, shift):
    point = [(shift, 0.1)] if is_on_two(name) else [0.1 + shift]
    options = {"c": shift} if takes("c")(name) else {"eval": point} if takes("eval")(name) else {}
    return options | ({"treatment": C("x") >= shift} if name == "rdboundary" else {})


def findings(result):
    """The numbers that no change of origin or of axes may move."""
    return numbers(result).select(pl.exclude("^(eval|cutoff|bin_|mean_[xtc]|h_[12]|b_[12]).*$"))


@every_call
def test_the_order_of_the_rows_does_not_matter(name):
    frame = rows().with_columns(C("x").round(2), C("y").round(1))
    shuffled = frame.sample(fraction=1, shuffle=True, seed=1)
    assert_same(call(name, shuffled), call(name, frame), rel_tol=1e-6)


@every_call
def test_the_origin_of_x_does_not_matter(name):
    frame, options = rows(), {}
    if DECLARED[name].takes_hac:
        # On times as uneven as these, some cosines are spanned by the others but for rounding.
        times = np.random.default_rng(11).lognormal(size=200)
        frame, options = rows(200).with_columns(x=times - 1).sort("x"), {"vce": "hac"}
    before = call(name, frame, **options)
    after = call(name, frame.with_columns(C("x") + 2000), **moved(name, 2000), **options)
    assert_same(findings(after), findings(before), rel_tol=1e-4)


@pytest.mark.parametrize("name", ON_TWO)
@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_two_axes_does_not_matter(name, seed):
    frame = rows(seed=seed).with_columns(y=C("y") + (6 * C("z")).sin(), z=C("z") + C("x") ** 2)
    before, after = call(name, frame), call(name, frame, x=["z", "x"], eval=[(0.1, 0)])
    assert_same(findings(after), findings(before))
    assert_same(after.select(h_1="h_2", h_2="h_1"), before.select("h_1", "h_2"))


@pytest.mark.parametrize("name", ON_TWO)
@pytest.mark.parametrize(
    "convert", [lambda one: one, pl.DataFrame.to_pandas, pl.DataFrame.to_arrow]
)
@pytest.mark.parametrize(
    "points",
    [
        {"z": [0.1], "x": [0.0]},
        {"label": ["a"], "z": [0.1], "x": [0.0]},
        {"eval_2": [0.1], "eval_1": [0.0]},
        {"z": [0.1], "other": [0.0]},
        {"a": [0.0], "b": [0.1]},
    ],
)
def test_the_order_of_named_points_does_not_matter(name, convert, points):
    assert call(name, rows(), eval=convert(pl.DataFrame(points))).equals(call(name, rows()))


@pytest.mark.parametrize(
    "name", [name for name in DECLARED if takes("weights")(name) and takes("kernel")(name)]
)
@pytest.mark.parametrize("far", [1.05, 30.0])
def test_one_far_row_of_tiny_weight_does_not_matter(name, far):
    frame = rows()
    stray = frame.head(1).with_columns(x=far, y=5e3, w=1e-6)
    before, after = (call(name, one, weights="w") for one in (frame, pl.concat([frame, stray])))
    if "statistic" in before:
        assert (after["statistic"] - before["statistic"]).abs().max() < 0.4
    if "conf_low" in before:
        # A selected bandwidth may move a little, since x alone sets its pilots.
        length = before["conf_high"] - before["conf_low"]
        assert ((after["conf_high"] - after["conf_low"]) / length).is_between(0.8, 1.25).all()
        assert ((after["estimate"] - before["estimate"]).abs() < length / 5).all()
    for h in {"h", "h_left"} & set(before.columns):
        assert (after[h] / before[h]).is_between(0.7, 1.4).all()


@every_call
def test_a_key_named_like_any_of_its_columns_is_refused_or_shown(name):
    frame = rows(600).with_columns(season=C("kind").replace_strict({False: "Fall", True: "Spring"}))
    frame = frame.with_columns(kind=C("unit") % 4 < 2)
    others = {"arm", "control", "quantile", "cutoff", "outcome", "term", "df", "series", "index"}
    others |= {"h", "h_treated", "band_low", "n_eff", "p_value"}
    for key in sorted({field.name for field in DECLARED[name].result} | others):
        result = call(name, frame, by=C("season").alias(key))
        if isinstance(result, str):
            assert f"by={key!r} has the name of a column of the result" in result
            continue
        chart = result.npr.plot().to_dict(validate=False)
        for shown in map(str, (result.npr.summary(), result.npr.table(), chart)):
            assert "Fall" in shown, key
            assert "Spring" in shown, key


@every_call
@pytest.mark.parametrize("option", ["counts", "sd", "cluster", "weights", "covs", "missing"])
def test_an_option_of_its_kin_is_refused_with_their_names(name, option):
    takers = [one for one in DECLARED if takes(option)(one)]
    refusal = "" if name in takers else call(name, rows(50), **{option: "w"})
    assert name in takers or refusal.endswith(f"These calls take it: {', '.join(sorted(takers))}.")


@every_call
def test_hac_works_or_the_error_says_where_it_does(name):
    result = call(name, rows().sort("x"), vce="hac")
    if DECLARED[name].takes_hac:
        assert "vce=hac" in result["method"][0]
    else:
        assert re.fullmatch(f"{name} has no vce='hac'.*take it: .*lprobust.*rdrobust.", result)
