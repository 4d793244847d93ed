"""`vce="hac"`: its parts against full matrices, its invariances, its level and its notes."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from everyday import length, noted, stacked
from samples import assert_same, assert_sound, numbers
from scipy.linalg import toeplitz
from series import BREAKS, CONTRASTS, TRENDS, gentle, persistent

import polars_npr as npr
from polars_npr._engine.serial import Cosines, Noise, Shares
from polars_npr._engine.serial.moving import moving_sum

HAC = {"vce": "hac"}
CALLS = {
    "lprobust": {"neval": 6, "band": True, "covgrid": True, "details": True},
    "lpbwselect": {"neval": 3, "bwselect": "all"},
    "contrast": {"treatment": "t", "neval": 6, "details": True},
    "contrast_test": {"treatment": "t", "neval": 6},
    "rdrobust": {"c": 150, "details": True},
    "rdbwselect": {"c": 150, "bwselect": "all"},
}


def days(count=300, seed=0):
    """Some days are missing, and others have several rows."""
    rng = np.random.default_rng(seed)
    x = np.arange(count).repeat(rng.poisson(2.5, count))
    y = gentle(x / count) + persistent(rng, (count,))[x] + rng.normal(size=len(x)) / 2
    others = {name: rng.integers(0, 2, len(x)) for name in "tg"}
    return pl.DataFrame({"x": x, "y": y, "z": rng.normal(size=len(x)), **others}).with_columns(
        w=rng.uniform(0.5, 2, len(x)), n=rng.integers(0, 4, len(x))
    )


def fitted(name, frame, x="x", **options):
    return getattr(frame.npr, name)("y", x, **(CALLS[name] | HAC | options))


def uneven(count):
    rng = np.random.default_rng(count)
    times = np.sort(rng.random(count))
    return times + 0.3 * (times > 0.4), rng.uniform(0.1, 1, count)


def test_a_moving_sum_has_triangular_weights():
    values = np.random.default_rng(0).random(400)
    assert moving_sum(values) == pytest.approx(toeplitz((1 - np.arange(400) / 40).clip(0)) @ values)


@pytest.mark.parametrize("cut", [None, 70])
def test_the_effects_are_those_of_weighted_least_squares(cut):
    rng, u = np.random.default_rng(0), np.linspace(0, 1, 120)
    w, y = rng.uniform(0.1, 1, 120), rng.normal(size=120)
    columns = [u**0, u, u**2, *([u >= u[cut], (u - u[cut]).clip(0)] if cut else [])]
    columns += [np.cos(np.pi * j * u) for j in range(1, 31 - len(columns))]
    q, cosines = np.linalg.qr((np.sqrt(w) * columns).T)[0], Cosines(5 + 9 * u, w, cut)
    assert abs(cosines.effects(w * y)) == pytest.approx(abs((np.sqrt(w) * y) @ q), abs=1e-7)
    assert cosines.leverage == pytest.approx((q**2).sum(axis=1), abs=1e-7)


@pytest.mark.parametrize("count", [200, 6000])
def test_the_cosines_are_orthonormal_across_a_gap_and_hold_a_smooth_trend(count):
    times, w = uneven(count)
    cosines = Cosines(times, w, count // 3)
    y = np.sin(9 * times) + (np.arange(count) >= count // 3)
    effects = cosines.effects(w * y)
    basis = np.array([cosines.fitted(one) for one in np.eye(len(effects))])
    assert (basis * w) @ basis.T == pytest.approx(np.eye(len(effects)), abs=1e-8)
    assert cosines.fitted(effects) == pytest.approx(y, abs=2e-3)


def test_a_fast_cycle_does_not_leak_into_the_cosines_of_a_long_series():
    times = np.arange(50_000.0)
    cosines = Cosines(times, np.ones(len(times)), None)
    for period in (7, 24, 30.5, 31.3):
        assert abs(cosines.effects(np.sin(2 * np.pi * times / period))[3:]).max() < 1


def test_variances_and_covariances_are_one_quadratic_form():
    times, w = uneven(150)
    rng = np.random.default_rng(0)
    noise = Noise(Cosines(times, w, None), w * persistent(rng, (150,)))
    matrix = noise.covariance([Shares(k, np.ones(1)) for k in range(150)])
    runs = [Shares(start, rng.normal(size=size)) for start, size in [(0, 150), (9, 64), (60, 5)]]
    full = np.array([np.pad(one.g, (one.start, 150 - one.times.stop)) for one in runs])
    assert noise.covariance(runs) == pytest.approx(full @ matrix @ full.T)
    assert [noise.variance(one)[0] for one in runs] == pytest.approx(
        np.diag(full @ matrix @ full.T)
    )
    assert np.linalg.eigvalsh(matrix).min() > -1e-12


@pytest.mark.parametrize("rho", [-0.5, 0, 0.7])
def test_the_standard_error_is_near_that_of_the_true_covariance(rho):
    x = np.arange(2000)
    frame = stacked(
        40, x=x, y=gentle(x / 2000) + persistent(np.random.default_rng(0), (40, 2000), rho)
    )
    a = (1 - ((x - 1000) / 150) ** 2).clip(0)
    truth = np.sqrt(a @ toeplitz(rho ** np.arange(2000)) @ a) / a.sum()
    fit = frame.npr.lprobust("y", "x", eval=1000, h=150, by="sample", **HAC)
    assert fit["std_error"].mean() == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("name", ["lprobust", "contrast", "rdrobust"])
@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"covs": "z"}])
def test_at_a_given_bandwidth_only_the_errors_change(name, options):
    hac, plain = (fitted(name, days(), h=40, vce=vce, **options) for vce in ("hac", "nn"))
    assert_same(*(fit.select("estimate", "estimate_bc") for fit in (hac, plain)))
    assert hac["df"].is_finite().all()
    # The arms share their shocks, which cancel.
    ratio = (hac["std_error_rb"] / plain["std_error_rb"]).median()
    assert 0.7 < ratio < 1.6 if name == "contrast" else ratio > 1.6


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("options", [{}, {"weights": "w", "covs": "z"}])
def test_order_groups_and_counts_change_nothing(name, options):
    frame = days(400)
    both = fitted(name, frame.lazy(), by="g", **options).collect()
    assert_sound(both)
    alone = fitted(name, frame.filter(g=1).sample(fraction=1, shuffle=True, seed=0), **options)
    assert_same(both.filter(g=1).drop("g"), alone, rel_tol=1e-6)
    rows = frame[np.arange(len(frame)).repeat(frame["n"])]
    of_cells = fitted(name, frame, counts="n", **options)
    assert_same(numbers(of_cells), numbers(fitted(name, rows, **options)), rel_tol=1e-6)


@pytest.mark.parametrize("name", ["lprobust", "contrast", "rdrobust"])
def test_dates_daily_means_and_units_change_nothing(name):
    frame, ends = days(), ["estimate", "conf_low", "conf_high"]
    fit = fitted(name, frame).select(ends)
    cutoff = {"c": date(1970, 1, 1) + timedelta(150)} if name == "rdrobust" else {}
    assert_same(fitted(name, frame, pl.col("x").cast(pl.Date), **cutoff).select(ends), fit, 1e-6)
    cells = frame.npr.collapse("y", "x", keep="t")
    assert_same(fitted(name, cells, counts="n", sd="y_sd").select(ends), fit, 1e-6)
    for unit in (1e-90, 1e90):
        scaled = fitted(name, frame.with_columns(pl.col("y") * unit))
        assert_same(scaled.select(pl.col(ends) / unit), fit, 1e-6)


def test_a_jump_changes_nothing_but_the_estimate():
    frame = days()
    plain, moved = (
        fitted("rdrobust", frame.with_columns(pl.col("y") + size * (pl.col("x") >= 150)))
        for size in (0, 100)
    )
    assert_same(moved.select(pl.col("conf_low") - 100, "h_left"), plain["conf_low", "h_left"], 1e-6)


def test_a_shock_that_both_series_share_cancels():
    frame = CONTRASTS["two series on the same days"].frame(1)
    walk = 10 * np.random.default_rng(1).normal(size=500).cumsum()[frame["x"]]
    calm, stormy = (
        fitted("contrast", frame.with_columns(pl.col("y") + size * walk), h=60) for size in (0, 1)
    )
    assert_same(*(fit["conf_low", "conf_high", "note"] for fit in (calm, stormy)), 1e-6)


def test_a_fuzzy_break_with_full_uptake_is_the_sharp_one():
    frame = days().with_columns(t=2 * (pl.col("x") >= 150))
    sharp = fitted("rdrobust", frame, h=50).select(pl.col("conf_low", "conf_high") / 2)
    for interval in ("normal", "calibrated"):
        fuzzy = fitted("rdrobust", frame, h=50, fuzzy="t", interval=interval)
        assert_same(fuzzy.select(sharp.columns), sharp, 1e-6)


def test_an_uncertain_coefficient_lengthens_the_interval():
    """The covariate drifts far more than it wobbles, so its slope is known poorly."""
    frame = days().with_columns(z=pl.col("x") / 20 + pl.col("z") / 10)
    plain, adjusted = (fitted("lprobust", frame, h=40, covs=covs) for covs in (None, "z"))
    assert adjusted["std_error"][1] > 2 * plain["std_error"][1]
    assert np.diag(adjusted["cov"].to_list()) == pytest.approx(adjusted["std_error"] ** 2)


def test_the_selector_keeps_the_seasons_and_does_not_chase_the_noise():
    rng, x = np.random.default_rng(0), np.arange(3650)
    noise = persistent(rng, (5, 3650), 0.7)
    seasons, calm = (
        stacked(5, x=x, y=y + noise).npr.lpbwselect(
            "y", "x", bwselect="imse-dpi", by="sample", **HAC
        )
        for y in (3 * np.sin(x / 58), gentle(x / 3650))
    )
    assert seasons["h"].max() < 365
    assert calm["h"].min() > 365


STUDIES = {
    **{k: TRENDS[k] for k in ("a trend", "its slope", "weights", "a 0/1 outcome")},
    **{k: TRENDS[k] for k in ("times that thin out tenfold", "lognormal noise")},
    **{
        k: CONTRASTS[k]
        for k in ("a fifth of the rows, at random", "one starts late, and has a gap")
    },
    **{k: BREAKS[k] for k in ("a break", "fuzzy")},
}


@pytest.mark.parametrize("name", STUDIES)
def test_it_covers_where_the_default_does_not(name):
    study = STUDIES[name]
    samples = 200 if study.call == "rdrobust" else 60
    hac, plain = (study.hits(study.fit(samples, **one)).mean() for one in (HAC, {}))
    assert hac > 0.9
    assert hac > plain + 0.04


def test_the_expressions_give_the_frames_numbers():
    frame = days().with_columns(day=pl.col("x").cast(pl.Date))
    fit = frame.npr.lprobust("y", "x", eval=frame["x"], deriv=1, **HAC)
    for x in ("x", "day", pl.col("day").cast(pl.Datetime("ns"))):
        rows = frame.select(npr.smooth("y", x, deriv=1, inference=True, **HAC)).unnest("y")
        assert_same(rows, fit.select(rows.columns), 1e-6)
    table = frame.select(pl.col("y").npr.lprobust("x", **HAC)).unnest("y")
    assert_same(table, frame.npr.lprobust("y", "x", **HAC))


def test_expressions_take_times_and_spans():
    frame = days().with_columns(day=pl.col("x").cast(pl.Date).cast(pl.Datetime("ms")))
    of_times = frame.select(npr.smooth("y", "day", h="30d"), f=npr.density("day", h=timedelta(9)))
    assert_same(of_times, frame.select(npr.smooth("y", "x", h=30), f=npr.density("x", h=9)))
    with pytest.raises(npr.NprError, match="must be a timedelta"):
        frame.select(npr.smooth("y", "day", h=30))


def test_the_figures_and_tables_take_it():
    frame = days()
    assert "autocorrelation-robust" in fitted("lprobust", frame).npr.table().to_markdown().lower()
    low = fitted("rdrobust", frame)["conf_low"].item()
    assert f"{low:.3f}" in frame.npr.rdplot("y", "x", c=150, **HAC).to_json()
    drawn, plain = (frame.npr.lpplot("y", "x", h=40, **one).data for one in (HAC, {}))
    assert not drawn.equals(plain)


@pytest.mark.parametrize("name", CALLS)
def test_what_it_cannot_do_is_refused(name):
    frame = days()
    with pytest.raises(npr.NprError, match="takes no cluster"):
        fitted(name, frame, cluster="g")
    few = pl.col("x").is_between(135, 165)
    with pytest.raises(npr.NprError, match=r"only \d+ distinct times.*needs 40"):
        fitted(name, frame, subset=few)
    with pytest.warns(npr.NprWarning, match="needs 40"):
        both = fitted(name, frame.filter(few | (pl.col("g") == 1)), by="g")
    assert noted(both.filter(g=0), "needs 40") == 1
    assert noted(both.filter(g=1), "needs 40") == 0


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lprobust", {"compat": True}, "nprobust has no"),
        ("lprobust", {"bwselect": "ce-dpi"}, "pass 'ce-rot'"),
        ("rdrobust", {"c": 150, "bwselect": "ik"}, "use 'mserd'"),
        ("cate", {"treatment": "t", "covs": "z"}, "take it: contrast"),
        ("rdsnoop", {"c": 150, "h": [30, 40]}, "take it: .*rdrobust"),
    ],
)
def test_options_for_independent_rows_are_refused(name, options, message):
    with pytest.raises(npr.NprError, match=message):
        getattr(days().npr, name)("y", "x", **options, **HAC)


def test_series_that_barely_overlap_are_refused():
    frame = days().filter(pl.when(t=1).then(pl.col("x") > 140).otherwise(pl.col("x") < 160))
    with pytest.raises(npr.NprError, match="where both arms have rows"):
        fitted("contrast", frame)


@pytest.mark.parametrize("y", [pl.lit(3.0), pl.col("x") * 2.0])
def test_without_noise_the_error_is_zero(y):
    fit = fitted("lprobust", days().with_columns(y=y))
    assert (fit["std_error_rb"] == 0).all()
    assert noted(fit, "random walk|cycle") == 0


@pytest.mark.parametrize("name", ["lprobust", "contrast", "rdrobust"])
def test_the_note_on_alike_neighbours_leads_to_it(name):
    frame = CONTRASTS["two series on the same days"].frame(1)
    frame = frame.with_columns(day=pl.col("x").cast(pl.Date))
    cutoff = {"c": date(1970, 6, 1)} if name == "rdrobust" else {}
    assert noted(fitted(name, frame, vce="nn"), "If 'x' is a time, pass vce=\"hac\"") == 1
    of_dates = fitted(name, frame, "day", vce="nn", **cutoff)
    assert noted(of_dates, 'For a time series, pass vce="hac"') == 1
    assert noted(of_dates, "cluster") == 0
    assert fitted(name, frame, "day", **cutoff)["note"].is_null().all()


@pytest.mark.parametrize("name", ["lprobust", "rdrobust"])
def test_a_random_walk_gets_a_note_and_its_changes_none(name):
    walks = np.random.default_rng(0).normal(size=(30, 500)).cumsum(axis=1)
    frame = stacked(30, x=np.arange(500), y=walks)
    assert noted(fitted(name, frame, by="sample"), "random walk") > 0.8
    changes = frame.with_columns(pl.col("y").diff().over("sample"))
    assert noted(fitted(name, changes, by="sample"), "random walk") == 0


def test_a_season_gets_a_note_whose_advice_shortens_the_interval():
    month, rng = np.arange(192), np.random.default_rng(0)
    y = 4 * np.sin(np.pi * month / 6 + 1) + persistent(rng, (10, 192), 0.3)
    frame = stacked(10, x=month, y=y, month=(month % 12).astype(str))
    raw, adjusted = (fitted("lprobust", frame, by="sample", covs=one) for one in (None, "month"))
    assert noted(raw, "a cycle of about 12,") == 1
    assert noted(adjusted, "cycle of") == 0
    assert length(adjusted) < length(raw) / 2


@pytest.mark.parametrize("deriv", [0, 1])
def test_the_variance_of_a_break_is_that_of_the_right_side_less_the_left(deriv):
    """The sides' noise is correlated, so the sign between them matters."""
    x, y, h = np.arange(300.0), persistent(np.random.default_rng(0), (300,)), 25
    fit = pl.DataFrame({"x": x, "y": y}).npr.rdrobust("y", "x", c=149.5, h=h, deriv=deriv, **HAC)
    d, g = x - 149.5, np.zeros(300)
    for sign, side in ((-1, d < 0), (1, d > 0)):
        root = np.sqrt(np.maximum(1 - np.abs(d) / h, 0) * side)
        terms = np.vander(d, deriv + 2, increasing=True)
        g += sign * np.linalg.pinv(terms * root[:, None])[deriv] * root
    # Each side is centred on its own level, which the step among the slow functions absorbs.
    variance, _ = Noise(Cosines(d, np.ones(300), 150), y).variance(Shares(0, g))
    assert fit["estimate"][0] == pytest.approx(g @ y)
    assert fit["std_error"][0] == pytest.approx(np.sqrt(variance), rel=1e-8)
