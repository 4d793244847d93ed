"""Faults that one note or one piece of advice answers. The advice is followed, and must help."""

import re
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
import vl_convert
from samples import assert_same, attempt, call, numbers, sample
from scipy.special import expit

import polars_npr as npr

C = pl.col


def risks(intercept, n=10_000):
    rng = np.random.default_rng(0)
    x = rng.random(n)
    z = 1.5 * (x - 0.5) + rng.normal(size=n)
    y = rng.random(n) < expit(intercept + 2 * x + z / 2 ** (intercept > -2))
    return pl.DataFrame({"x": x, "z": z, "y": y * 1, "arm": rng.integers(0, 2, n)})


@pytest.mark.parametrize("name", ["lprobust", "lpsnoop", "contrast", "contrast_test"])
@pytest.mark.parametrize("outcome", [C("y"), 1 - C("y"), 100 * C("y")])
def test_a_linear_adjustment_of_a_rare_risk_is_noted(name, outcome):
    rare, common = (call(name, risks(a), y=outcome.alias("y"), covs="z") for a in (-4.5, -1))
    assert rare["note"].str.contains("impossible risk").fill_null(False).all()
    assert not common["note"].str.contains("impossible risk").any()


def test_groups_at_their_own_means_are_said_to_be(data):
    def says(fit):
        shown = fit.npr.table(), fit.npr.summary(), fit.npr.plot().to_dict()["title"]
        return ["its own means" in " ".join(str(one).split()) for one in shown]

    assert all(says(call("lprobust", data, covs="z", by="site")))
    for name, options in (
        ("lprobust", {"by": "site"}),
        ("lprobust", {"covs": "z"}),
        ("lprobust", {"covs": "z", "by": "site", "deriv": 1}),
        ("contrast", {"covs": "z", "by": "site"}),
    ):
        assert not any(says(call(name, data, **options)))


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "cluster"}])
def test_a_curve_keeps_gaps_in_covariates_as_if_filled_and_marked(data, options):
    gaps = data.with_columns(z=pl.when(C("treated") + C("arm") > 0).then("z"))
    kept = call("lprobust", gaps, covs="z", missing="keep", **options)
    by_hand = [C("z").fill_null(C("z").mean()), C("z").is_null().cast(pl.Float64).alias("gap")]
    assert_same(numbers(kept), numbers(call("lprobust", gaps, covs=by_hand, **options)))
    caption = gaps.npr.lpplot("y", "x", covs="z", missing="keep", **options).to_dict()["title"]
    assert f"{(data['w'] > 0).sum() if 'weights' in options else 400} rows" in str(caption)


@pytest.mark.parametrize("far", [{"y": None}, {"w": 0.0}])
def test_smooth_warns_far_outside_the_fitted_rows_of_a_group(data, far):
    def score(x):
        rows = pl.concat([data, data.head(1).with_columns(x=x, **far)], how="vertical_relaxed")
        return rows.select(npr.smooth("y", "x", weights="w").over("site"))["y"][-1]

    assert np.isfinite(score(1.02))
    with pytest.warns(npr.NprWarning, match="extrapolated for 1 row.*'x' = 50"):
        score(50.0)


@pytest.mark.parametrize("options", [{}, {"eval": "data"}])
def test_no_line_crosses_a_stretch_that_was_filtered_out(options):
    def longest_step(fit):
        def lines(node):
            if isinstance(node, dict) and node.get("marktype") in ("line", "area"):
                yield node["items"]
            for child in (
                node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
            ):
                yield from lines(child)

        scene = vl_convert.vegalite_to_scenegraph(fit.npr.plot(width=400).to_dict())
        pairs = (pair for line in lines(scene) for pair in zip(line, line[1:], strict=False))  # noqa: RUF007
        return max(b["x"] - a["x"] for a, b in pairs if a.get("defined", 1) and b.get("defined", 1))

    fit = sample(2000).npr.lprobust("y", "x", by="site", **options)
    assert longest_step(fit.filter(~C("eval").is_between(0.4, 0.6))) < 30
    assert "Gaps" not in str(fit.npr.plot().to_dict()["title"])
    assert longest_step(sample().npr.lprobust("y", "x", eval=[0.1, 0.2, 0.4, 0.9])) > 200


@pytest.mark.parametrize("weights", [None, "w"])
def test_the_bars_of_bins_allow_for_clusters(weights):
    units = sample(300).with_row_index("unit").filter(C("w") > 0)

    def bars(rows, **options):
        chart = rows.npr.rdplot(
            "y", "x", c=0.5, nbins=4, bin_intervals=True, weights=weights, **options
        )
        return chart.data.select("mean_low", "mean_high").drop_nulls()

    assert len(bars(units)) == 8
    assert_same(bars(pl.concat([units] * 9), cluster="unit"), bars(units))


@pytest.mark.parametrize("labels", [("C", "T"), ("censored", "yes"), ("no", "died"), ("F", "M")])
def test_the_conversion_of_two_labels_keeps_both(data, labels):
    frame = data.with_columns(arm=C("arm").replace_strict(dict(enumerate(labels))))
    advice = attempt(call, "trimmed_ate", frame).partition("Pass treatment=")[2]
    assert frame.select(eval(advice, {"pl": pl}))["arm"].equals(data["arm"])


def test_seasons_that_tell_the_side_get_the_advice_of_a_wider_window():
    month, k = pl.date_range(date(2015, 1, 1), date(2020, 12, 1), "1mo", eager=True), np.arange(72)
    y = np.random.default_rng(0).normal(0, 0.3, 72) + 3 * np.cos(np.pi * k / 6) + 2 * (k >= 48)
    frame = pl.DataFrame({"x": month, "season": month.dt.strftime("%b"), "y": y})
    options = {"c": date(2019, 1, 1), "vce": "hac", "covs": "season"}
    assert "wider h that holds each twice" in attempt(
        frame.npr.rdrobust, "y", "x", h="6mo", **options
    )
    assert frame.npr.rdrobust("y", "x", h="2y", **options)["estimate"][0] == pytest.approx(
        2, abs=0.5
    )


def test_an_unusable_first_subgroup_is_no_reference(data):
    frame = pl.concat([data, data.head(3).with_columns(site=pl.lit("(not set)"))])
    tests = attempt(call, "cate_test", frame, across="site")
    assert_same(tests.filter(subgroup="south"), call("cate_test", data, across="site"))
    assert tests.filter(subgroup="(not set)")["note"].null_count() == 0


@pytest.mark.parametrize("rows", [2, 12])
def test_only_covariates_that_were_passed_are_to_be_dropped(data, rows):
    frame = pl.concat([data, data.head(rows).with_columns(arm=pl.lit(2, pl.Int64))])
    for covs in (None, "z"):
        fit = attempt(call, "cate", frame, covs=covs)
        said = fit if isinstance(fit, str) else " ".join(fit["note"].drop_nulls())
        assert re.search("Use (fewer covs|contrast)", said)[1] == (
            "fewer covs" if covs else "contrast"
        )


@pytest.mark.parametrize("treatment", [C("arm") * (C("site") == "south"), C("x") > 0.5])
def test_quantiles_of_arms_that_cannot_be_compared_are_null(data, treatment):
    fit = attempt(call, "lpquantile", data, treatment=treatment, by=["site", "treated"])
    assert isinstance(fit, pl.DataFrame)
    assert (
        fit.filter(site="north")["note"].null_count()
        == fit.filter(site="north")["estimate"].count()
        == 0
    )


def test_quantile_windows_stay_local_on_a_long_tail():
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 1.5, 60_000)
    rows = pl.DataFrame(
        {"g": np.arange(60_000) // 2000, "x": x, "y": np.log(x) + rng.normal(0, 0.5, 60_000)}
    )
    fits = (
        rows.npr.lpquantile("y", "x", eval=0.1, by="g", bwselect=one)
        for one in (None, "imse-checked")
    )
    local, wide = (
        fit.select(pl.lit(np.log(0.1)).is_between("conf_low", "conf_high").mean()).item()
        for fit in fits
    )
    assert local >= 0.85 > wide + 0.2


def test_a_quantile_outside_its_interval_is_noted():
    rows = sample(5000).with_columns(y=20 * (C("x") - 0.5) ** 2 + C("z") / 5)
    fit = rows.npr.lpquantile("y", "x", eval=0.5, h=0.3)
    assert "outside its interval" in fit["note"][0]
    assert rows.npr.lpquantile("y", "x", eval=0.5, h=0.03)["note"][0] is None


@pytest.mark.parametrize("share", [0.5, 0.95])
def test_take_up_is_told_from_the_side_of_a_boundary(share):
    rows, rule = sample(4000), C("z") >= 0
    took = rule & (C("cluster") < 40 * share)
    assert call("rdboundary", rows, treatment=took)["note"].str.contains("no side of").all()
    for side in (rule, rule & (C("x") > 0.5), (C("x") - 0.5) ** 2 + (C("z") / 4) ** 2 < 0.04):
        fit = attempt(call, "rdboundary", rows, treatment=side, eval=[(0.7, 0)])
        assert not fit["note"].str.contains("no side of").any()


@pytest.mark.parametrize("name", ["lpsurface", "rdboundary"])
def test_a_regressor_with_two_values_is_named(data, name):
    assert "'arm' has only 2 distinct values" in attempt(call, name, data, x=["x", "arm"], h=100)


@pytest.mark.parametrize("size", [1e-110, 1e-80, 1e80, 1e110])
def test_a_joint_density_follows_its_units(data, size):
    columns, options = C("estimate", "std_error", "conf_high", "band_high"), {"band": True}
    scaled = call("kdsurface", data.with_columns(C("x", "z") * size), **options)
    assert_same(
        scaled.select(columns * size * size),
        call("kdsurface", data, **options).select(columns),
        rel_tol=1e-4,
    )


@pytest.mark.parametrize("name", ["lpsurface", "kdsurface"])
def test_a_default_grid_that_steps_over_most_rows_is_noted(name):
    rows = sample(5000).with_columns(z=(2 * C("z")).exp())
    assert call(name, rows, neval=20)["note"].str.contains("evenly spaced in 'z'").all()
    logs = call(name, rows, x=["x", C("z").log()], neval=20)
    assert not logs["note"].str.contains("evenly spaced|long tail").any()


def test_a_joint_density_notes_a_dense_edge(data):
    fit = call("kdsurface", data, eval=[(0.02, 0), (0.5, 0)], h=(0.2, 1))
    assert "past the lower edge of 'x'" in fit["note"][0]
    assert fit["note"][1] is None


@pytest.mark.parametrize("convert", [pl.DataFrame.to_pandas, pl.DataFrame.to_arrow])
def test_a_column_without_a_name(data, convert):
    fit = call("lprobust", convert(data.rename({"x": ""})), x="")
    assert_same(numbers(fit), numbers(call("lprobust", data)))


@pytest.mark.parametrize(
    ("zone", "day", "hour"),
    [("Europe/Berlin", date(2024, 2, 1), 0), ("America/Sao_Paulo", date(2018, 11, 4), 1)],
)
def test_a_date_begins_at_its_first_instant_in_the_columns_zone(data, zone, day, hour):
    start = pl.lit(datetime(day.year, day.month, day.day, hour)).dt.replace_time_zone(zone)
    rows = data.with_columns(t=start + pl.duration(seconds=((C("x") - 0.5) * 1e5).floor()))
    assert rows.npr.rdrobust("y", "t", c=day)["n_left"][0] == (data["x"] < 0.5).sum()
