"""Balance, the effect on the treated, and gaps in covariates."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from everyday import covers, noted, stacked
from samples import assert_same, assert_sound, numbers, sample
from sklearn.ensemble import RandomForestClassifier

import polars_npr as npr

D, E, W = pl.col("d"), pl.col("e"), pl.col("w")
NUMBERS = ["estimate", "std_error", "estimate_bc", "std_error_rb"]


def confounded(n=1500, seed=0):
    """The effect is 1 + z, and those with a high z are treated more often."""
    rng, frame = np.random.default_rng(seed + 1), sample(n, seed=seed)
    frame = frame.with_columns(e=1 / (1 + (0.5 - pl.col("z") - pl.col("x") / 2).exp()))
    frame = frame.with_columns(d=(pl.Series(rng.random(n)) < E).cast(pl.Int64), mu=pl.col("z") / 3)
    return frame.with_columns(pl.col("y") + D * (1 + pl.col("z")))


def with_gaps(frame):
    row = pl.int_range(pl.len())
    return frame.with_columns(pl.when(row % 4 > 0).then("z"), pl.when(row % 7 > 0).then("site"))


@pytest.mark.parametrize("target", ["all", "treated"])
def test_balance_follows_its_formulas(target):
    frame = confounded()
    table = frame.npr.balance(
        "d", covs=["z", "site"], x="x", propensity="e", weights="w", target=target, clip=0.2
    )
    d, e, w = (frame[name].to_numpy() for name in "dew")
    after = w * d / e.clip(0.2), w * (1 - d) / (1 - e).clip(0.2)
    if target == "treated":
        after = w * d, after[1] * e
    assert table["category"].to_list() == [None, None, "north", "south"]
    for row in table.iter_rows(named=True):
        z = frame[row["covariate"]]
        z = (z if row["category"] is None else z == row["category"]).to_numpy() * 1.0
        sd = np.sqrt((np.cov(z, aweights=w * d) + np.cov(z, aweights=w * (1 - d))) / 2)
        for suffix, weights in (("", (w * d, w * (1 - d))), ("_weighted", after)):
            one, other = (np.average(z, weights=v) for v in weights)
            got = [row[name + suffix] for name in ("mean_treated", "mean_control", "smd")]
            assert got == pytest.approx([one, other, (one - other) / sd])
        assert row["ess_control"] == pytest.approx(after[1].sum() ** 2 / (after[1] @ after[1]))
        assert row["n_clipped"] == ((e > 0.8) | (e < 0.2) & (target == "all")).sum()


@pytest.mark.parametrize(
    "propensity", [None, RandomForestClassifier(5, min_samples_leaf=40, random_state=0)]
)
@pytest.mark.parametrize(
    "options", [{}, {"weights": "w", "cluster": "cluster"}, {"missing": "keep"}]
)
def test_balance_has_the_very_propensity_of_cate(propensity, options):
    """With outcomes predicted as 0, the average effect on y = z is the weighted difference."""
    frame = confounded().with_columns(pl.col("x").round(1), zero=0.0, copy=pl.col("mu"))
    frame = with_gaps(frame) if "missing" in options else frame
    design = {"covs": ["z", "site", "mu"], "propensity": propensity, "target": "treated", **options}
    row = frame.npr.balance("d", x="x", **design).filter(covariate="mu")
    fit = frame.npr.cate("copy", "x", treatment="d", outcome_model=("zero", "zero"), **design)
    gap = row["mean_treated_weighted"] - row["mean_control_weighted"]
    assert fit["ate"][0] == pytest.approx(gap.item(), abs=1e-9)


def test_the_note_marks_what_the_weights_miss_and_its_advice_mends_it():
    frame = confounded(4000)
    wrong, right = (frame.npr.balance("d", covs=["z", "site"], propensity=e) for e in (0.45, None))
    assert wrong["note"].is_not_null().to_list() == [True, False, False]
    assert right["note"].is_null().all()
    assert right["smd_weighted"].abs().max() < 0.05 < right["smd"].max()


def test_balance_of_constants_dates_and_gaps():
    frame = with_gaps(confounded()).with_columns(
        same=0.1,
        side=D * 1.0,
        lost=pl.when(D == 1).then("mu"),
        day=(100 * pl.col("x")).cast(pl.Int32).cast(pl.Date),
    )
    covs = ["same", "side", "lost", "z", "site"]
    table = frame.npr.balance("d", covs=covs, x="day", propensity="e", missing="keep")
    assert_sound(table)
    rows = {(row["covariate"], row["category"]): row for row in table.iter_rows(named=True)}
    assert rows["same", None]["smd_weighted"] == 0
    assert "no spread" in rows["side", None]["note"]
    assert "no recorded value" in rows["lost", None]["note"]
    treated = frame.filter(d=1)
    assert rows["z", None]["mean_treated"] == pytest.approx(treated["z"].mean())
    for name in ("z", "site"):
        assert rows[name, "(missing)"]["mean_treated"] == pytest.approx(
            treated[name].is_null().mean()
        )
    days = (treated["day"] - date(1970, 1, 1)).dt.total_days().mean()
    assert rows["day", None]["mean_treated"] == pytest.approx(days)


def test_balance_needs_covariates():
    with pytest.raises(npr.NprError, match="covs is empty"):
        confounded().npr.balance("d", covs=[])


def test_the_love_plot_puts_the_largest_difference_on_top():
    table = confounded().npr.balance("d", covs=["site", "z"], x="x")
    drawn = table.npr.plot().data.filter(part="fit").sort("row_rank")
    assert drawn["row"].unique(maintain_order=True)[0] == "z"
    for stage, column in (("before", "smd"), ("after", "smd_weighted")):
        assert sorted(drawn.filter(series=stage)["value"]) == sorted(table[column])
    assert "worth" in table.npr.table().to_markdown()


def test_the_overlap_plot_shows_each_sides_share_of_the_weight():
    frame = confounded().filter(W > 0)
    drawn = frame.npr.overlapplot("d", covs="z", propensity="e", weights="w").data
    edges = np.linspace(frame["e"].min(), frame["e"].max(), 31)
    for side, sign in ((1, 1), (0, -1)):
        own = frame.filter(d=side)
        shares = np.histogram(own["e"], edges, weights=own["w"])[0] / own["w"].sum()
        assert drawn.filter(series=str(side))["share"].to_numpy() == pytest.approx(sign * shares)
    assert len(frame.npr.overlapplot("d", covs="z", propensity=0.4).data) == 2


def test_a_group_without_a_propensity_keeps_its_panel():
    frame = confounded().with_columns(d=D * (pl.col("site") == "north"))
    with pytest.warns(npr.NprWarning, match="single arm"):
        chart = frame.npr.overlapplot("d", covs="z", by="site")
    assert chart.data["panel"].n_unique() == 2


@pytest.mark.parametrize("options", [{}, {"cluster": "cluster"}, {"vce": "hc3", "deriv": 1}])
def test_the_curve_on_the_treated_is_a_reweighted_contrast(options):
    frame = confounded().with_columns(
        r=pl.col("y") - pl.col("mu"), v=W * (D + (1 - D) * E / (1 - E))
    )
    options |= {"treatment": "d", "eval": [0.2, 0.5, 0.8], "covgrid": True}
    models = {"propensity": "e", "outcome_model": ("mu", "z"), "weights": "w", "target": "treated"}
    fit = frame.npr.cate("y", "x", **models, **options, details=True)
    own = {k: v for k, v in options.items() if k != "treatment"}
    arm = frame.filter(d=1).npr.lprobust("r", "x", weights="w", bwselect="imse-checked", **own)
    assert_same(fit["h", "b"], arm["h", "b"])
    by_hand = frame.npr.contrast("r", "x", weights="v", h=fit["h"], **options)
    same = [*NUMBERS, "conf_low", "band_high", "p_value", "cov_rb"]
    assert_same(fit[same], by_hand[same])

    r, v, unit = pl.col("r"), pl.col("v"), options.get("cluster", pl.int_range(pl.len()))
    mean = ((r * v).sum() / v.sum()).over("d")
    rows = frame.filter(v > 0).with_columns(
        unit=unit, s=(2 * D - 1) * v * (r - mean) / v.sum().over("d"), mean=mean
    )
    s = rows.group_by("unit").agg(pl.sum("s"))["s"]
    worth = rows.group_by("d", "unit").agg(v.sum()).group_by("d").agg(v.sum() ** 2 / (v**2).sum())
    ate = rows.filter(d=1)["mean"][0] - rows.filter(d=0)["mean"][0]
    expected = ate, np.sqrt((s**2).sum() * len(s) / (len(s) - 1)), worth["v"].min() - 1
    assert fit["ate", "ate_std_error", "ate_df"].row(0) == pytest.approx(expected)


def test_each_target_finds_its_own_effect():
    frame = confounded(20_000)
    design = {"treatment": "d", "covs": "z", "neval": 3}
    on_all, on_treated = (
        frame.npr.cate("y", "x", target=one, **design) for one in ("all", "treated")
    )
    assert on_all["ate"][0] == pytest.approx(1, abs=0.05)
    assert on_treated["ate"][0] == pytest.approx(1 + frame.filter(d=1)["z"].mean(), abs=0.05)
    assert on_treated.schema == on_all.schema
    for text in (on_treated.npr.summary(), on_treated.npr.table(), on_treated.npr.plot().to_json()):
        assert "on the treated" in str(text)


def test_controls_unlike_any_treated_row_do_no_harm():
    frame = confounded().with_columns(e=E * (pl.col("z") > -0.5), d=D * (pl.col("z") > -0.5))
    design = {"treatment": "d", "covs": "z", "propensity": "e", "neval": 3}
    assert noted(frame.npr.cate("y", "x", **design), "Overlap is weak") == 1
    assert noted(frame.npr.cate("y", "x", target="treated", **design), "Overlap") == 0


@pytest.mark.parametrize("name", ["cate", "cate_test"])
def test_arms_and_groups_on_the_treated_stand_alone(name):
    frame = confounded(3000).with_columns(d=D * (1 + pl.col("arm")))
    broken = frame.filter(d=0).head(50).with_columns(site=pl.lit("west"))
    call = getattr(npr, name)
    design = {"treatment": "d", "covs": "z", "target": "treated", "neval": 4}
    with pytest.warns(npr.NprWarning, match="single arm"):
        fit = call(pl.concat([frame, broken]), "y", "x", by="site", **design)
    assert_sound(fit)
    alone = call(frame.filter(site="south"), "y", "x", **design)
    assert alone["arm"].unique().sort().to_list() == [1, 2]
    assert_same(fit.filter(site="south").drop("site"), alone)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "att"}, "target='att' is not one of"),
        ({"missing": "fill"}, "missing='fill' is not one of"),
        ({"target": "treated", "across": "site"}, "across does not go with"),
    ],
)
def test_bad_options_are_refused_at_the_call(options, message):
    with pytest.raises(npr.NprError, match=message):
        confounded().lazy().npr.cate_test("y", "x", treatment="d", **options)


KEEPERS = {
    "cate": {"treatment": "d", "neval": 4},
    "cate_test": {"treatment": "d", "neval": 4, "target": "treated"},
    "contrast": {"treatment": "d", "neval": 4},
    "contrast_test": {"treatment": "d", "neval": 4},
    "rdrobust": {"c": 0.5},
    "rdbwselect": {"c": 0.5},
}


@pytest.mark.parametrize("name", KEEPERS)
@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "cluster"}])
def test_keeping_gaps_is_filling_and_marking_them(name, options):
    """One of the two groups has no gaps."""
    frame = pl.concat(
        [with_gaps(confounded()).with_columns(g=0), confounded(seed=5).with_columns(g=1)]
    )
    filled = frame.with_columns(
        pl.col("z").fill_null(7), pl.col("site").fill_null("?"), gap=pl.col("z").is_null()
    )
    call, options = getattr(npr, name), KEEPERS[name] | options
    kept = call(frame, "y", "x", covs=["z", "site"], missing="keep", by="g", **options)
    by_hand = call(filled, "y", "x", covs=["z", "site", "gap"], by="g", **options)
    assert_same(numbers(kept), numbers(by_hand), rel_tol=1e-6)
    assert kept["note"].is_null().all()
    assert "missing=keep" in kept["method"][0]
    dropped = call(frame, "y", "x", covs=["z", "site"], by="g", **options)
    assert noted(dropped.filter(g=0), 'pass missing="keep"') == 1


def test_a_learner_sees_the_mean_and_then_the_indicators():
    class Spy:
        def fit(self, features, y):
            seen.append(features)

        def predict(self, features):
            return np.zeros(len(features))

    seen, frame = [], with_gaps(confounded())
    frame.npr.cate("y", "x", treatment="d", covs=["z", "mu"], missing="keep", outcome_model=Spy())
    _, z, _, is_gap = seen[0].T
    assert z[is_gap == 1] == pytest.approx(frame["z"].mean())
    assert is_gap.mean() == pytest.approx(1 / 4, abs=0.06)


def test_rdplot_keeps_gaps_too():
    frame, options = with_gaps(confounded()), {"c": 0.5, "covs": "z", "missing": "keep"}
    estimate = frame.npr.rdrobust("y", "x", **options)["estimate"].item()
    assert f"{estimate:.3f}" in frame.npr.rdplot("y", "x", **options).to_json()


def test_the_treated_are_covered_when_they_may_miss_the_rare_values():
    rng, shape = np.random.default_rng(0), (150, 800)
    x, z, d = rng.random(shape), rng.normal(size=shape), rng.random(shape) < 0.1
    design = {"treatment": "d", "covs": "z", "target": "treated", "by": "sample", "details": True}
    costs = stacked(150, x=x, z=z, d=d, y=rng.lognormal(0, 2, shape))
    fits = (
        costs.npr.cate("y", "x", eval=0.5, h=0.5, interval=one, **design)
        for one in ("normal", None)
    )
    normal, calibrated = (covers(fit, 0, "ate_conf") for fit in fits)
    assert normal + 0.04 < calibrated > 0.92
    deaths = stacked(150, x=x, z=z, d=d, y=rng.random(shape) < 0.02)
    assert covers(deaths.npr.cate("y", "x", eval=[0, 0.5, 1], h=0.3, **design), 0) > 0.93


def test_chance_in_a_balance_is_judged_by_what_the_weighted_rows_are_worth():
    rng, n = np.random.default_rng(0), 4000
    arm, w = np.arange(n) % 2, rng.lognormal(0, 1.6, n)
    noise = rng.normal(size=n)
    noise -= (np.bincount(arm, w * noise) / np.bincount(arm, w))[arm]
    shifted = {f"z{k}": noise + k / 50 * arm for k in range(30)}
    frame = pl.DataFrame({"arm": arm, "w": w, **shifted})
    table = frame.npr.balance("arm", covs=list(shifted), propensity=0.5, weights="w")
    chance = 2 * (1 / table["ess_treated"] + 1 / table["ess_control"]).sqrt()
    assert table["smd_weighted"].is_between(0.1, chance).sum() >= 2
    assert table["note"].is_not_null().to_list() == (table["smd_weighted"] > chance).to_list()
