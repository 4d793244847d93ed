"""Pseudo-observations of censored times."""

import warnings
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import assert_same, numbers

import polars_npr as npr
from polars_npr._engine.adjust.pseudo_values import times_behind

T = pl.col("t").npr
KINDS = ["survival", "restricted_mean"]


def kaplan_meier(time, event, weights, at, kind):
    alive, area, last = 1.0, 0.0, 0.0
    for t in np.unique(time[time <= at]):
        area, last = area + alive * (t - last), t
        alive *= 1 - weights[(time == t) & event].sum() / weights[time >= t].sum()
    return alive if kind == "survival" else area + alive * (at - last)


def by_derivatives(time, event, at, kind):
    """theta + n d theta / d w_i, by a complex step."""
    steps = (np.ones(len(time)) + 1e-20j * one for one in np.eye(len(time)))
    values = np.array([kaplan_meier(time, event, w, at, kind) for w in steps], dtype=complex)
    return values.real + len(time) * values.imag / 1e-20


def trial(n=600, seed=0):
    rng = np.random.default_rng(seed)
    x, arm = rng.random(n), rng.integers(0, 2, n)
    event, leaving = rng.exponential(size=(2, n)) / [np.exp(x - 1), 0.4 + 0 * x]
    return pl.DataFrame({"x": x, "arm": arm, "t": np.minimum(event, leaving), "e": event < leaving})


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 8), st.booleans(), st.integers(0, 2)), min_size=1, max_size=40
    ),
    at=st.sampled_from([1, 2.5, 5, 8, 9]),
)
def test_they_are_the_infinitesimal_jackknife_in_each_group(kind, rows, at):
    frame = pl.DataFrame(rows, schema=["t", "e", "g"], orient="row")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npr.NprWarning)
        frame = frame.with_columns(value=getattr(T, kind)("e", at=at).over("g"))
    for _, own in frame.group_by("g"):
        time, event = own["t"].to_numpy(), own["e"].to_numpy()
        if time.max() < at and kaplan_meier(time, event, np.ones(len(own)), at, "survival") > 0:
            assert own["value"].is_null().all()
        else:
            assert own["value"].to_list() == pytest.approx(
                by_derivatives(time, event, at, kind), abs=1e-9
            )


def test_they_are_those_of_r():
    """From survival::pseudo, version 3.5."""
    frame = pl.DataFrame({"t": [1, 2, 2, 2, 3, 4, 4, 6, 7, 9], "e": [1, 1, 0, 1, 0, 1, 0, 1, 0, 0]})
    with pytest.warns(npr.NprWarning, match="Under 20 rows of 't' are followed up to at=5"):
        values = frame.select(T.survival("e", at=5))["t"]
    assert values.to_list() == pytest.approx([0, 0, 0.8, 0, 0.8, -0.32, 1.08, 1.08, 1.08, 1.08])


def test_without_censoring_they_are_exact():
    frame = trial().with_columns(e=pl.col("e") | (pl.col("arm") == 1))
    values = frame.select(
        "t", "arm", s=T.survival("e", at=1).over("arm"), m=T.restricted_mean("e", at=1).over("arm")
    ).filter(arm=1)
    assert (values["s"] == (values["t"] > 1).cast(pl.Float64)).all()
    assert (values["m"] == values["t"].clip(upper_bound=1)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_nulls_are_not_at_risk_and_types_change_nothing(kind):
    frame = trial().with_columns(pl.col("t").round(1))
    expected = frame.select(getattr(T, kind)("e", at=0.7))
    gaps = pl.DataFrame({"t": [None, np.nan, 0.1], "e": [True, False, None]})
    padded = pl.concat([gaps, frame["t", "e"]]).select(getattr(T, kind)("e", at=0.7))
    assert padded["t"].is_null().arg_true().to_list() == [0, 1, 2]
    assert_same(padded[3:], expected)
    narrow = frame.cast({"t": pl.Float32, "e": pl.UInt8})
    assert_same(narrow.select(getattr(T, kind)("e", at=0.7)), expected)
    for unit in ("ms", "ns"):
        spans = frame.with_columns(
            t=pl.duration(minutes=(1440 * pl.col("t")).round(), time_unit=unit)
        )
        assert_same(spans.select(getattr(T, kind)("e", at=timedelta(minutes=1008))), expected)


@pytest.mark.parametrize("name", ["lprobust", "contrast", "cate"])
def test_they_serve_as_an_outcome_under_a_name_that_says_so(name):
    y, frame = T.survival("e", at=1).over("arm"), trial()
    options = {"neval": 3} | ({} if name == "lprobust" else {"treatment": "arm"})
    fit = getattr(frame.lazy().npr, name)(y, "x", **options).collect(engine="streaming")
    assert_same(
        numbers(fit), numbers(getattr(frame.with_columns(y).npr, name)("t", "x", **options))
    )
    assert "P(t > 1) by arm" in str(fit.npr.summary())


def test_their_curve_is_the_chance_of_surviving():
    fit = trial(40_000).npr.lprobust(T.survival("e", at=1), "x", eval=[0.2, 0.8], h=0.2)
    assert fit["estimate"].to_numpy() == pytest.approx(np.exp(-np.exp([-0.8, -0.2])), abs=0.015)


def test_a_horizon_past_the_follow_up_gives_nulls_and_a_warning():
    frame = trial().with_columns(
        e=pl.col("e") & (pl.col("t") < 2), t=pl.col("t").clip(upper_bound=2)
    )
    with pytest.warns(npr.NprWarning, match="at=3 is past the last follow-up in 't'"):
        assert frame.select(T.survival("e", at=3))["t"].is_null().all()


@pytest.mark.parametrize(
    "at", [0, -1, np.inf, np.nan, None, "soon", timedelta(0), date(2020, 1, 1), [1, 2]]
)
def test_a_bad_horizon_is_refused_at_the_call(at):
    with pytest.raises(npr.NprError, match="at"):
        T.survival("e", at=at)


@pytest.mark.parametrize(
    ("change", "at", "message"),
    [
        ({"t": pl.col("t") - 1}, 1, "'t' has .* negative"),
        ({"t": pl.col("t") / 0}, 1, "'t' has .* infinite"),
        ({"t": pl.date(2020, 1, 1)}, "1d", "'t' is of type Date.*Subtract"),
        ({"t": pl.duration(days=3)}, 1, "'t' is of type Duration.*timedelta"),
        ({}, timedelta(1), "'t' holds numbers"),
        ({"e": pl.col("e") + 1}, 1, r"event='e'.*has 1, 2.*== 2"),
        ({"e": pl.col("e") / 2}, 1, r"event='e'.*0.5"),
        ({"e": pl.lit("dead")}, 1, "event='e'"),
    ],
)
def test_bad_columns_are_named(change, at, message):
    with pytest.raises(npr.NprError, match=message):
        trial().with_columns(**change).select(T.restricted_mean("e", at=at))


@pytest.mark.parametrize("kind", KINDS)
def test_weighted_values_are_those_of_so_many_copies(kind):
    cells = trial(300).with_columns(pl.col("t").round(1), n=pl.int_range(pl.len()) % 5)
    rows = cells.with_row_index()[np.arange(300).repeat(cells["n"])]
    expected = rows.with_columns(getattr(T, kind)("e", at=1).over("arm")).unique(
        "index", maintain_order=True
    )
    for weights in ("n", pl.col("n") / 7):
        found = cells.select(getattr(T, kind)("e", at=1, weights=weights).over("arm"))["t"]
        assert found.is_null().equals(cells["n"] == 0)
        assert found.drop_nulls().to_list() == pytest.approx(expected["t"].to_list(), abs=1e-12)


@pytest.mark.parametrize("options", [{}, {"cluster": "k"}, {"weights": "w"}])
def test_a_life_table_gives_the_curve_of_its_rows(options):
    rows = trial(5000).with_columns(pl.col("x", "t").round(1), k=pl.int_range(pl.len()) % 20)
    rows = rows.with_columns(w=1 + pl.col("k") % 3)
    cells, w = rows.group_by(pl.all()).len(), pl.col("w") if "weights" in options else pl.lit(1)
    of_rows = rows.npr.lprobust(T.survival("e", at=1, weights=w), "x", neval=3, **options)
    y = T.survival("e", at=1, weights=w * pl.col("len"))
    of_cells = cells.npr.lprobust(y, "x", neval=3, counts="len", **options)
    assert_same(of_cells.drop("method"), of_rows.drop("method"))


def uneven(n=4000):
    """Follow-up is shorter at a larger x, and in one arm."""
    rng = np.random.default_rng(0)
    x, arm = rng.random(n), rng.integers(0, 2, n)
    event = rng.exponential(np.exp(1 - 2 * x + arm))
    ends = {"x": rng.exponential(np.exp(2 - 3 * x)), "arm": rng.exponential(np.exp(3 * arm - 1))}
    return {
        cause: pl.DataFrame({"x": x, "arm": arm, "t": np.minimum(event, end), "e": event < end})
        for cause, end in ends.items()
    }


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("outcome", [lambda y: y, lambda y: (100 * (1 - y)).alias("risk")])
def test_uneven_follow_up_is_noted_until_the_advice_is_followed(kind, outcome):
    y, frames = getattr(T, kind)("e", at=0.8), uneven()

    def notes(y, of_arms):
        by_x = frames["x"].npr.lprobust(outcome(y), "x", eval=0.5)
        by_group = frames["arm"].npr.lprobust(outcome(of_arms), "x", eval=0.5, by="arm")
        arms = frames["arm"].npr.contrast(outcome(of_arms), "x", eval=0.5, treatment="arm")
        return [" ".join(fit["note"].drop_nulls()) for fit in (by_x, by_group, arms)]

    along, *between = notes(y, y)
    assert "differs along 'x'" in along
    assert all("differs between the groups, arms or sides" in note for note in between)
    assert notes(y.over(pl.col("x") // 0.2), y.over("arm")) == [""] * 3
    assert notes((1 - y).over(pl.col("x") // 0.2), (1 - y).over("arm")) == [""] * 3


@pytest.mark.parametrize("step", [1e-9, 0.1])
def test_a_column_made_beforehand_gets_the_same_notes(step):
    frames = {
        cause: rows.with_columns(
            t=(pl.col("t") / step).ceil() * step,
            w=1 + pl.col("x"),
            x=pl.when(pl.int_range(pl.len()) > 5).then("x"),
            site=pl.int_range(pl.len()) % 2,
        )
        for cause, rows in (
            uneven() | {"none": trial(3000).with_columns(arm=pl.col("x") * 1e4 % 2 < 1)}
        ).items()
    }
    alive, seen = T.survival("e", at=0.8), set()
    for cause, y, name, options in [
        ("x", alive, "lprobust", {"eval": 0.5}),
        ("x", alive, "rdrobust", {"c": 0.5}),
        ("x", alive.over("site"), "lprobust", {"eval": 0.5, "by": "site"}),
        ("x", alive.over("arm"), "contrast", {"eval": 0.5, "treatment": "arm"}),
        ("arm", alive, "contrast", {"eval": 0.5, "treatment": "arm"}),
        ("arm", alive.over("arm"), "contrast", {"eval": 0.5, "treatment": "arm"}),
        ("none", alive, "lprobust", {"eval": 0.5}),
        ("none", alive, "lprobust", {"eval": 0.5, "weights": "w"}),
    ]:
        rows = frames[cause]
        of_expression = getattr(npr, name)(rows, y, "x", **options)["note"]
        of_column = getattr(npr, name)(rows.with_columns(t=y), "t", "x", **options)["note"]
        assert of_column.to_list() == of_expression.to_list(), (cause, name, options)
        seen.add(of_column[0] and of_column[0][:32])
    assert len(seen) == 4


def test_other_columns_are_not_taken_for_pseudo_observations():
    y = trial(500).select(T.survival("e", at=0.8)).to_series().to_numpy()
    assert times_behind(y) is not None
    scores = np.random.default_rng(0).integers(1, 6, 500)
    for other in (1.01 * y, y.round(2), y[:400], (scores - 2) * 0.7, scores - scores.mean()):
        assert times_behind(other) is None


def test_even_follow_up_has_no_note_in_any_type_of_time():
    frame = trial(3000)
    spans = frame.with_columns(t=pl.duration(minutes=(1440 * pl.col("t")).round()))
    for rows, at in ((frame, 1), (frame.cast({"t": pl.Float32}), 0.7), (spans, "1d")):
        for kind in KINDS:
            fit = rows.npr.lprobust(getattr(T, kind)("e", at=at), "x", eval=[0.2, 0.8])
            assert fit["note"].null_count() == 2


@pytest.mark.parametrize(("time", "fate"), [(0.3, "known to survive"), (5.0, "with an event")])
def test_a_point_where_all_fare_alike_is_noted(time, fate):
    far = trial(25).with_columns(pl.col("x") + 3, t=time + pl.col("t") / 50, e=True)
    fit = pl.concat([trial(), far]).npr.lprobust(T.survival("e", at=1), "x", eval=[0.5, 3.5], h=0.5)
    assert fit["note"].str.contains(fate).fill_null(False).to_list() == [False, True]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"t": pl.when("e").then("t")}, "missing in .* censored rows and 0 of"),
        ({"t": pl.when(~pl.col("e") | (pl.col("x") < 0.5)).then("t")}, "missing in 0 of"),
        ({"e": pl.when("e").then(1)}, "never 0.*fill_null"),
    ],
)
def test_gaps_that_follow_the_event_are_warned_of(change, message):
    with pytest.warns(npr.NprWarning, match=message):
        trial().with_columns(**change).select(T.survival("e", at=1))
