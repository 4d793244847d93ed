import direct
import numpy as np
import polars as pl
import pytest
from everyday import rejections
from numpy.testing import assert_allclose
from samples import assert_same, assert_sound, attempt, call, numbers, sample
from sklearn.ensemble import GradientBoostingClassifier, GradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from studies import COVS, effect, score, study

import polars_npr as npr

ROW = pl.int_range(pl.len())
FIT = ["estimate", "std_error", "estimate_bc", "std_error_rb", "band_crit", "h"]
GIVEN = {"propensity": 0.4, "outcome_model": ("z", pl.col("z") + 1), "covs": None}
PSI = 1 + pl.when(pl.col("arm") == 1).then((pl.col("y") - pl.col("z") - 1) / 0.4).otherwise(
    (pl.col("z") - pl.col("y")) / 0.6
)


@pytest.mark.parametrize(("n", "shape"), [(600, "uniform"), (600, "tied"), (4000, "skewed")])
@pytest.mark.parametrize("weights", [None, "w"])
def test_the_curve_is_lprobust_of_the_direct_scores(n, shape, weights):
    frame = sample(n, shape).with_columns(arm=(pl.col("cluster") + (pl.col("z") > 0)) % 3)
    x, y, level = (frame[column].to_numpy() for column in ("x", "y", "arm"))
    w = frame["w"].to_numpy() if weights else np.ones(n)
    covariates = np.column_stack([frame["z"], frame["site"] == "south"])
    options = {"eval": np.quantile(x, [0.2, 0.7]), "weights": weights, "band": True}
    fit = call("cate", frame, covs=["site", "z"], **options)
    for arm, psi in enumerate(direct.doubly_robust(x, y, level, covariates, w), start=1):
        own = fit.filter(arm=arm)
        curve = frame.with_columns(y=psi).npr.lprobust("y", "x", bwselect="imse-checked", **options)
        assert_same(own[FIT], curve[FIT], 1e-6)
        assert_allclose(own["ate"], np.average(psi, weights=w))
        inside = (abs(x - own["eval"][0]) < own["h"][0]) & (w > 0)
        counts = own.select("n_eff_treated", "n_eff_control", "n").row(0)
        assert counts == ((inside & (level == arm)).sum(), (inside & (level == 0)).sum(), n)


def test_given_models_give_the_textbook_average_and_its_error(data):
    psi = data.select(PSI).to_series()
    fit = call("cate", data, **GIVEN)
    assert_allclose(fit.select("ate", "ate_std_error").row(0), (psi.mean(), psi.std() / 20))
    totals = data.group_by("cluster").agg((PSI - psi.mean()).sum()).to_series(1)
    clustered = call("cate", data, cluster="cluster", **GIVEN)
    assert_allclose(clustered["ate_std_error"], np.sqrt(40 / 39 * (totals**2).sum()) / 400)
    by_level = {
        "propensity": {1: pl.lit(0.4), 0: 0.6},
        "outcome_model": {1: pl.col("z") + 1, 0: "z"},
    }
    assert_same(call("cate", data, **GIVEN | by_level), fit)


@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_the_averages_error_follows_the_weights(data, cluster):
    rows = data.with_columns(psi=PSI, unit=cluster or ROW).filter(pl.col("w") > 0)
    mean = np.average(rows["psi"], weights=rows["w"])
    scores = rows.group_by("unit").agg((pl.col("w") * (pl.col("psi") - mean)).sum())["w"]
    error = np.sqrt(len(scores) / (len(scores) - 1) * (scores**2).sum()) / rows["w"].sum()
    fit = call("cate", data, weights="w", cluster=cluster, **GIVEN)
    assert_allclose(fit.select("ate", "ate_std_error").row(0), (mean, error))


def test_clipping_raises_small_chances_and_is_counted(data):
    frame = data.with_columns(e=pl.col("x").clip(0.001, 0.999))
    fit = call("cate", frame, propensity="e", clip=0.2)
    assert fit["n_clipped"][0] == (~frame["e"].is_between(0.2, 0.8)).sum()
    assert "Overlap is weak" in fit["note"][0]
    assert fit["ate_std_error"][0] < call("cate", frame, propensity="e", clip=0)["ate_std_error"][0]
    rare = sample(10_000).with_columns(arm=ROW % 200 == 0)
    assert call("cate", rare, propensity=0.005)["n_clipped"][0] == 0


@pytest.mark.parametrize("bent", [None, "outcome", "propensity"])
def test_one_right_model_removes_the_confounding(bent):
    frame, options = study(60, 1000, bent=bent), {"treatment": "d", "by": "sample", "neval": 8}
    assert score(frame.npr.cate("y", "x", covs=COVS, **options), effect)[0] > 0.9
    assert score(frame.npr.contrast("y", "x", **options), effect)[0] < 0.7


def test_covariates_halve_the_interval_of_a_trial():
    frame, options = study(20, 1000, selection=0), {"treatment": "d", "by": "sample", "neval": 8}
    adjusted = score(frame.npr.cate("y", "x", covs=COVS, propensity=0.5, **options), effect)[2]
    assert adjusted < 0.6 * score(frame.npr.contrast("y", "x", **options), effect)[2]


@pytest.mark.parametrize("options", [{}, {"cluster": "cluster", "weights": "w"}])
def test_learners_give_one_result_for_any_row_order_and_stay_unfitted(options):
    frame = sample(500, "tied").with_columns(pl.col("y").round(), pl.col("z").round())
    trees = {"n_estimators": 5, "subsample": 0.7, "random_state": 0}
    models = {
        "propensity": GradientBoostingClassifier(**trees),
        "outcome_model": GradientBoostingRegressor(**trees),
    }
    options = {"covs": ["z", "site"], **models, **options}
    fit = call("cate", frame, **options)
    assert_same(
        call("cate", frame.sample(fraction=1, shuffle=True, seed=1).to_pandas(), **options), fit
    )
    assert not hasattr(models["propensity"], "estimators_")
    for change in ({"seed": 1}, {"folds": 3}):
        assert call("cate", frame, **options, **change)["ate"][0] != fit["ate"][0]


class Memory:
    """Predicts 0 for a row or cluster that it has not seen, and fails on one that it has."""

    def __init__(self, column):
        self.column = column

    def fit(self, X, y):
        self.seen = set(X[:, self.column])

    def predict(self, X):
        assert self.seen.isdisjoint(X[:, self.column])
        return np.zeros(len(X))


class ChanceMemory(Memory):
    def predict_proba(self, X):
        return np.column_stack([self.predict(X) + 0.5] * 2)


@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_no_row_or_cluster_is_predicted_by_a_learner_that_saw_it(data, cluster):
    options = {"covs": "cluster", "cluster": cluster, "propensity": 0.5}
    learnt = call("cate", data, outcome_model=Memory(1 if cluster else 0), **options)
    given = call("cate", data, outcome_model=[pl.lit(0)] * 2, **options)
    assert_same(numbers(learnt), numbers(given))
    options["propensity"] = ChanceMemory(1 if cluster else 0)
    assert_same(
        numbers(call("cate", data, outcome_model=[pl.lit(0)] * 2, **options)), numbers(given)
    )


def test_linear_learners_come_close_to_the_built_in_models():
    frame = study(1, 5000).with_columns(
        d=pl.col("d").replace_strict({0: "z", 1: "a"}), won=pl.col("y") > 1
    )
    logit, options = (
        make_pipeline(StandardScaler(), LogisticRegression()),
        {"treatment": "d", "control": "z"},
    )
    for y, learner in (("y", LinearRegression()), ("won", logit)):
        built_in = frame.npr.cate(y, "x", covs=COVS, **options)
        learnt = frame.npr.cate(
            y, "x", covs=COVS, propensity=logit, outcome_model=learner, **options
        )
        assert abs(learnt["ate"][0] - built_in["ate"][0]) < built_in["ate_std_error"][0]
        assert 0.7 < learnt["ate_std_error"][0] / built_in["ate_std_error"][0] < 1.2


class Moody(LinearRegression):
    """Fails on outcomes far from zero."""

    def __init__(self, raises=True):
        super().__init__()
        self.raises = raises

    def predict(self, X):
        if self.intercept_ > 50 and self.raises:
            raise RuntimeError("too far")
        return super().predict(X) * (np.nan if self.intercept_ > 50 else 1)


@pytest.mark.parametrize("name", ["cate", "cate_test"])
@pytest.mark.parametrize(
    ("change", "options", "phrase"),
    [
        (
            {"y": pl.col("y") + 100},
            {"outcome_model": Moody()},
            "outcome_model=Moody raised RuntimeError: too far",
        ),
        (
            {"y": pl.col("y") + 100},
            {"outcome_model": Moody(False)},
            "outcome_model=Moody predicted .* not finite",
        ),
        ({"arm": ROW < 5}, {}, "have 7 columns, and arm 1 only 5 rows"),
        ({"arm": ROW < 25}, {}, "have 7 columns for the 25 rows of arm 1"),
        (
            {"arm": ROW < 1},
            {"outcome_model": LinearRegression(), "propensity": 0.5},
            "One fold holds every row of arm 1",
        ),
        ({"arm": pl.col("z") > 0}, {}, "Overlap is weak"),
        ({"arm": pl.col("x") > 0.5}, {}, "do not overlap in 'x'"),
        (
            {"arm": pl.col("arm") * (pl.col("site") == "north")},
            {"covs": "site"},
            "No row of arm 1 has 1 of the 2 categories of 'site'",
        ),
        ({"e": pl.col("e") * (ROW > 9)}, {"propensity": "e", "clip": 0}, "propensity of 0"),
        (
            {"y": pl.when(pl.col("arm") == 0).then("y")},
            {},
            "No complete row of any weight is in an arm",
        ),
    ],
)
def test_a_study_in_trouble_names_the_cause_and_spoils_no_other(
    data, name, change, options, phrase
):
    good = data.with_columns(e=0.5, g=0)
    frame = pl.concat([good, good.with_columns(g=1, **change)], how="vertical_relaxed")
    result = attempt(call, name, frame, by="g", **options)
    assert_sound(result)
    assert result.filter(g=1)["note"].str.contains(phrase).any()
    assert_same(result.filter(g=0), call(name, good, by="g", **options))


def test_a_window_without_an_arm_is_null_and_keeps_the_average(data):
    frame = data.with_columns(arm=pl.col("arm") * ((pl.col("x") > 0.4) | (ROW < 6)))
    frame = frame.with_columns(
        x=pl.when(ROW < 6).then(0.2).otherwise("x"), arm=(pl.col("arm") == 1) | (ROW < 6)
    )
    with pytest.warns(npr.NprWarning, match="holds no row of the arm"):
        fit = call("cate", frame, eval=[0, 0.2, 0.7], h=0.15, **GIVEN)
    assert fit["estimate"].is_null().to_list() == [True, False, False]
    assert "only 6 rows of the arm" in fit["note"][1]
    assert fit["ate"].n_unique() == 1


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"clip": 0.5}, "below 0.5"),
        ({"clip": -1}, "at least 0"),
        ({"folds": 1}, "at least 2"),
        ({"propensity": 1}, "above 0 and below 1"),
        ({"propensity": {0: 0.5, 1: 1.5}}, "above 0 and below 1"),
        ({"propensity": ["w", "z"]}, "the arm's probability"),
        ({"propensity": "ww"}, "Did you mean 'w'"),
        ({"propensity": LinearRegression()}, "has no predict_proba"),
        ({"outcome_model": LinearRegression}, "is a class"),
        ({"outcome_model": "z"}, "a pair of columns"),
        ({"covs": ["z", "y"]}, "both y and one of covs"),
        ({"covs": "arm"}, "both treatment and one of covs"),
    ],
)
def test_bad_options_fail_at_the_call(data, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        call("cate", data.lazy(), **options)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"propensity": "z"}, "propensity runs from"),
        ({"propensity": {0: 0.6, 1: 0.5}}, "propensity sums to 1.1"),
        ({"propensity": {1: 0.5}}, "propensity has no entry for 0"),
        (
            {"outcome_model": ("z", "w"), "treatment": pl.col("cluster") % 3},
            "outcome_model suits two",
        ),
    ],
)
def test_models_that_do_not_suit_the_data_are_errors(data, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        call("cate", data, by="site", **options)


def test_the_zero_test_is_the_largest_deviate_of_the_curve(data):
    fit, tests = (call(name, data, interval="normal") for name in ("cate", "cate_test"))
    assert tests["hypothesis"].to_list() == ["zero", "constant"]
    assert_allclose(tests["statistic"][0], (fit["estimate_bc"] / fit["std_error_rb"]).abs().max())


@pytest.mark.parametrize("options", [{}, {"cluster": "cluster", "weights": "w"}])
def test_across_is_a_contrast_of_each_subgroups_own_scores(options):
    frame = sample(1800).with_columns(arm=ROW % 3, region=pl.col("cluster") % 3 + 7)
    tests = call("cate_test", frame, across="region", clip=0.01, interval="normal", **options)
    assert tests.columns[:3] == ["arm", "subgroup", "hypothesis"]
    assert tests["hypothesis"].to_list() == ["equal", "parallel"] * 4
    assert tests["reference"].to_list() == [7] * 8
    parts = frame.sort("region").partition_by("region")
    psi = np.hstack(
        [
            direct.doubly_robust(
                *(part[c].to_numpy() for c in ("x", "y", "arm", "z")),
                part["w"].to_numpy() if options else np.ones(len(part)),
            )
            for part in parts
        ]
    )
    for arm in (1, 2):
        scored = pl.concat(parts).with_columns(y=psi[arm - 1])
        expected = call(
            "contrast_test", scored, treatment="region", control=7, interval="normal", **options
        )
        columns = ["statistic", "p_value", "n"]
        assert_same(tests.filter(arm=arm)[columns], expected[columns], 1e-4)


def test_a_subgroup_in_trouble_spoils_only_its_own_comparison():
    region = pl.when(ROW < 8).then(pl.lit("tiny")).otherwise("site")
    frame = sample(900).with_columns(region=region, g=0)
    frame = pl.concat([frame, frame.with_columns(region=pl.lit("only"), g=1)])
    with pytest.warns(npr.NprWarning, match="In subgroup 'tiny': The built-in models"):
        tests = call("cate_test", frame, across="region", by="g")
    assert_same(
        tests.filter(subgroup="south").drop("g"), call("cate_test", frame[8:900], across="region")
    )
    assert "has a single value" in tests.filter(g=1)["note"][0]
    assert "reference" in str(tests.npr.summary())
    assert "0, 1, south" in tests.npr.plot().data["row"].to_list()


def test_subgroups_that_differ_are_found_and_like_ones_are_not():
    frame = study(60, 1600).with_columns(half=ROW % 2)
    options = {"treatment": "d", "covs": COVS, "across": "half", "by": "sample", "neval": 6}
    assert max(rejections(frame.npr.cate_test("y", "x", **options)).values()) <= 0.12
    shifted = rejections(
        frame.npr.cate_test(pl.col("y") + pl.col("d") * pl.col("half"), "x", **options)
    )
    assert shifted["equal"] > 0.9
    assert shifted["parallel"] < 0.15


def test_the_summary_and_the_chart_show_the_average(data):
    fit = call("cate", data, by="site")
    assert f"Average effect: {fit['ate'][0]:.3f}" in str(fit.npr.summary())
    assert (
        fit.npr.plot()
        .data.filter(part="average")["ate"]
        .equals(fit["ate"].unique(maintain_order=True))
    )
