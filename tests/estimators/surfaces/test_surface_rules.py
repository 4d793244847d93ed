"""Two regressors: what the defaults achieve, and the notes, errors and charts."""

import numpy as np
import polars as pl
import pytest
from drawing import Drawing
from everyday import noted, stacked
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import ON_TWO, SHAPES, assert_same, assert_sound, attempt, call, sample

import polars_npr as npr
from polars_npr._report.charts.contours import Grid, contour

X, CENTRE = ["x", "z"], [(0.5, 0.5)]


def square(samples, rows, outcome):
    rng = np.random.default_rng(3)
    x, z = rng.random((2, samples, rows))
    return stacked(samples, x=x, z=z, y=outcome(rng, x, z), cluster=np.arange(rows) % 25)


def covered(fit, truth, kind="conf"):
    holds = (pl.col(f"{kind}_low") <= truth) & (truth <= pl.col(f"{kind}_high"))
    return fit.group_by("sample").agg(holds=holds.all())["holds"].mean()


OUTCOMES = {
    "rare": (lambda rng, x, z: 1.0 * (rng.random(x.shape) < 0.03), 0.03, {}),
    "skewed": (lambda rng, x, z: rng.lognormal(-0.72, 1.2, x.shape), 1, {}),
    "clustered": (
        lambda rng, x, z: rng.normal(size=(len(x), 25))[:, np.arange(x.shape[1]) % 25],
        0,
        {"cluster": "cluster"},
    ),
}


@pytest.mark.parametrize("kind", OUTCOMES)
def test_calibration_brings_a_band_up_to_its_level(kind):
    outcome, truth, options = OUTCOMES[kind]
    frame, options = square(120, 500, outcome), options | {"neval": 4, "band": True, "by": "sample"}
    ours, normal = (
        covered(frame.npr.lpsurface("y", X, interval=interval, **options), truth, "band")
        for interval in (None, "normal")
    )
    assert ours >= 0.9
    assert ours > normal + 0.05


def test_each_axis_gets_the_width_that_it_needs():
    frame = square(1, 5000, lambda rng, x, z: np.sin(12 * x) + z + rng.normal(size=x.shape) / 3)
    fit, turned = (frame.npr.lpsurface("y", x, eval=CENTRE) for x in (X, X[::-1]))
    assert 2 * fit["h_1"][0] < fit["h_2"][0]
    assert 2 * turned["h_2"][0] < turned["h_1"][0]


def test_a_narrow_bump_is_followed_or_noted_and_a_plane_is_left_alone():
    def at_peak(width, **options):
        def bump(rng, x, z):
            peak = np.exp(-((x - 0.5) ** 2 + (z - 0.5) ** 2) / (2 * width**2))
            return 3 * peak + rng.normal(size=x.shape) / 2

        return square(60, 1500, bump).npr.lpsurface("y", X, eval=CENTRE, by="sample", **options)

    assert covered(at_peak(0.06), 3) > 0.5
    assert covered(at_peak(0.06, h=0.07), 3) > 0.85
    too_narrow = at_peak(0.03)
    assert noted(too_narrow, "smaller h") > 0.8
    assert noted(too_narrow, "was halved") > 0
    plane = square(10, 1500, lambda rng, x, z: x + rng.normal(size=x.shape))
    assert noted(plane.npr.lpsurface("y", X, by="sample"), "smaller h") < 0.03


def test_a_long_tail_does_not_widen_the_windows_in_the_bulk():
    fit = sample(5000, "skewed").npr.lpsurface("w", X, eval=[(0.5, 0), (6, 0)])
    assert fit["h_1"][0] < fit["h_1"][1]
    assert fit["n_eff"][1] >= 49


def test_bwcheck_raises_a_selected_bandwidth_and_no_given_one(data):
    at = {"eval": [(0.5, 2.5)], "bwcheck": 150}
    assert data.npr.lpsurface("y", X, **at)["n_eff"][0] >= 149
    assert data.npr.lpsurface("y", X, h=(0.4, 1.2), **at)[["h_1", "b_2"]].row(0) == (0.4, 1.2)


@pytest.mark.parametrize(
    ("name", "options", "phrase"),
    [
        ("lpsurface", {"eval": [(1.05, 0)], "h": (0.5, 2)}, "outside the data"),
        ("kdsurface", {"eval": [(9, 0)]}, "outside the data"),
        ("lpsurface", {"x": ["x", pl.col("cluster") % 4]}, "Only . distinct values"),
        ("lpsurface", {"cluster": pl.col("cluster") % 5}, "5 clusters"),
        ("kdsurface", {"cluster": pl.col("cluster") % 5}, "5 clusters"),
        ("rdboundary", {"cluster": pl.col("cluster") % 5}, "5 clusters"),
        ("kdsurface", {"x": ["x", pl.col("z").round()]}, "rounded to steps of 1"),
        ("rdboundary", {"eval": [(0.5, 0.8)], "h": (0.5, 1.5)}, "off the boundary"),
    ],
)
def test_a_note_fires_where_it_should_and_not_by_default(name, options, phrase):
    frame = sample(1000)
    fit = call(name, frame, **options)
    assert noted(fit, phrase) >= 0.5
    assert fit["estimate"].null_count() == 0
    assert noted(call(name, frame), phrase) == 0


def test_a_point_that_fails_is_null_and_takes_the_average_with_it(data):
    fit = attempt(call, "rdboundary", data, eval=[(0.5, 0), (5, 0)], h=(0.4, 1.5))
    assert fit["estimate"].is_null().to_list() == [False, True, True]
    assert "it holds 0 rows" in fit["note"][1]
    assert "needs every point" in fit["note"][2]
    assert fit["band_crit"][0] == pytest.approx(1.96, abs=0.01)
    assert Drawing(fit.npr.plot()).says("1 of 2 rows could not be estimated")


@pytest.mark.parametrize(
    ("name", "options", "phrase"),
    [
        ("lpsurface", {"x": "x"}, "two different"),
        ("kdsurface", {"x": ["x", "z", "w"]}, "two different"),
        ("rdboundary", {"x": ["x", "x"]}, "two different"),
        ("lpsurface", {"x": ["x", 2 * pl.col("x")]}, "lie on one line"),
        ("kdsurface", {"x": ["x", 0 * pl.col("z")]}, "is constant"),
        ("lpsurface", {"h": (1, 2, 3)}, "one for each axis"),
        ("lpsurface", {"h": (1, -1)}, "positive"),
        ("lpsurface", {"eval": [0.2, 0.4]}, "list of pairs"),
        ("lpsurface", {"deriv": 1}, "must be a pair"),
        ("lpsurface", {"deriv": (1, 1), "p": 1}, "too high"),
        ("lpsurface", {"p": 6}, "5"),
        ("lpsurface", {"vce": "nn"}, "not one of"),
        ("lpsurface", {"vce": "hc3", "cluster": "cluster"}, "does not go with cluster"),
        ("lpsurface", {"neval": 10**9}, "limit of 10,000"),
        ("kdsurface", {"neval": 40, "band": True}, "limit of 1,000 with a band"),
        ("kdsurface", {"subset": pl.int_range(pl.len()) < 15}, "No point of the default grid"),
        ("rdboundary", {"treatment": "site"}, "treatment"),
        ("rdboundary", {"treatment": "cluster"}, "Pass the rule itself"),
        ("rdboundary", {"eval": None}, "points along the boundary"),
        ("lprobust", {"x": X}, "use lpsurface"),
        ("kdrobust", {"x": X, "eval": CENTRE}, "use kdsurface"),
        ("rdrobust", {"x": X}, "use rdboundary"),
    ],
)
def test_bad_input_names_its_cause(data, name, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        call(name, data, **options)


@pytest.mark.parametrize("form", [np.array, lambda at: pl.DataFrame(at, ["a", "b"], orient="row")])
def test_points_may_be_an_array_or_a_frame(data, form):
    at = [(0.6, 0.5), (0.2, -0.5)]
    fit = data.npr.lpsurface("y", X, eval=form(at))
    assert_same(fit, data.npr.lpsurface("y", X, eval=at))
    assert fit[["eval_1", "eval_2"]].rows() == at


@settings(max_examples=150)
@given(
    name=st.sampled_from(ON_TWO),
    rows=st.sampled_from([3, 12, 40, 300]),
    shape=st.sampled_from(list(SHAPES)),
    y=st.sampled_from([pl.col("y"), pl.col("y") > 1, 0 * pl.col("y"), (5 * pl.col("y")).exp()]),
    z=st.sampled_from([pl.col("z"), pl.col("z").round(), pl.col("z").clip(0), pl.col("z") ** 9]),
    options=st.fixed_dictionaries(
        {},
        optional={
            "weights": st.sampled_from(["w", "treated"]),
            "cluster": st.sampled_from(["cluster", "arm"]),
            "kernel": st.sampled_from(["uni", "gau"]),
            "band": st.booleans(),
            "by": st.just("site"),
            "h": st.sampled_from([1e-3, 1, 1e9]),
        },
    ),
)
def test_awkward_data_give_numbers_notes_or_a_clear_error(name, rows, shape, y, z, options):
    frame = sample(rows, shape).with_columns(y=y, z=z)
    fit = attempt(call, name, frame, frame["x"].min(), np.ptp(frame["x"].to_numpy()), **options)
    if not isinstance(fit, str):
        assert_sound(fit)
        assert fit.select((pl.col("conf_low") <= pl.col("conf_high")).all()).item()
        assert str(fit.npr.table())
        assert fit.npr.plot().to_dict(validate=False)


def test_contours_lie_at_their_height():
    x = np.linspace(-2, 2, 41)
    z = np.hypot(*np.meshgrid(x, x, indexing="ij"))
    pieces = np.array(list(contour(x, x, z, 1.5)))
    assert np.hypot(*pieces.reshape(-1, 2).T) == pytest.approx(1.5, abs=0.003)
    assert np.hypot(*(pieces[:, :2] - pieces[:, 2:]).T).sum() == pytest.approx(3 * np.pi, 0.003)


def test_a_gap_in_the_grid_stays_blank():
    at = [(x, z) for x in (0.0, 1, 2, 6, 7) for z in (0.0, 1, 2)]
    rows = pl.DataFrame(at, ["eval_1", "eval_2"], orient="row")
    grid = Grid(rows.with_columns(estimate="eval_1", series=pl.lit(""), panel=pl.lit("")))
    assert grid.cells().select(pl.col("x2") - pl.col("x")).to_series().to_list() == [1] * 15
    assert not pl.concat(grid.contours)["x"].is_between(2.01, 5.99).any()


def test_against_outlines_the_cells_whose_band_excludes_the_value(data):
    fit = data.npr.lpsurface("y", X, neval=8, band=True)
    drawing = Drawing(fit.npr.plot(against=0))
    faded = drawing.attribute("fit rect", "fill-opacity").count("0.3")
    assert 0 < faded == ((fit["band_low"] <= 0) & (fit["band_high"] >= 0)).sum() < len(fit)
    assert "outline rule" in drawing.svg
    assert "gradient" in drawing.svg
    for name, phrase in (("lpsurface", "band=True"), ("lprobust", "applies to a surface")):
        with pytest.raises(npr.NprError, match=phrase):
            call(name, data).npr.plot(against=0)


def test_scattered_points_are_dots(data):
    fit = data.npr.lpsurface("y", X, eval=data[X].head(12))
    assert Drawing(fit.npr.plot()).marks == {"fit circle": 12}


def test_distance_is_in_bandwidths_where_the_scores_have_unlike_units(data):
    for scale, title in ((4, "points"), (4000, "points, in bandwidths")):
        fit = call("rdboundary", data.with_columns(pl.col("x") * scale), span=scale)
        assert f"Distance along the {title}" in Drawing(fit.npr.plot()).texts


def test_the_average_jump_in_a_share_holds_where_its_points_rest_on_few_rows():
    rng = np.random.default_rng(3)
    x, z, y = rng.normal(size=(3, 100, 300))
    frame, far = stacked(100, x=np.exp(x), z=z, y=y > 0.8), [(12, 0), (16, 0), (20, 0)]
    fit = call("rdboundary", frame, eval=far, by="sample").filter(term="average")
    assert fit["estimate_bc"].abs().max() > 2
    assert covered(fit, 0) > 0.93
