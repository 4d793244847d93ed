"""Learners are copied, fed and weighted as scikit-learn would."""

import numpy as np
import polars as pl
import pytest
import sklearn
from samples import assert_same, call, numbers
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import polars_npr as npr


def fit(frame, **options):
    return numbers(call("cate", frame, h=0.4, **options))


@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_only_the_ratios_of_weights_matter(data, cluster):
    models = {"propensity": LogisticRegression(), "outcome_model": Ridge(20), "cluster": cluster}
    assert_same(*(fit(data, weights=pl.col("w") * k, **models) for k in (1e-6, 1e4)), 1e-5)
    assert_same(fit(data, weights=pl.col("w") * 0 + 7, **models), fit(data, **models), 1e-5)


def piped(model):
    return make_pipeline(FunctionTransformer(), model)


@pytest.mark.filterwarnings("ignore:The scor")
@pytest.mark.parametrize(
    "wrap",
    [
        piped,
        lambda model: piped(piped(model)),
        lambda model: GridSearchCV(piped(model), {}, cv=2),
        lambda model: piped(GridSearchCV(model, {}, cv=2)),
        lambda model: TransformedTargetRegressor(piped(model)),
    ],
)
def test_weights_reach_the_model_inside_a_wrapper(data, wrap):
    bare = fit(data, weights="w", outcome_model=Ridge())
    assert_same(fit(data, weights="w", outcome_model=wrap(Ridge())), bare)


def test_and_a_classifier_and_under_metadata_routing(data):
    bare = fit(data, weights="w", propensity=LogisticRegression())
    assert_same(fit(data, weights="w", propensity=piped(LogisticRegression())), bare)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = piped(LogisticRegression().set_fit_request(sample_weight=True))
        assert_same(fit(data, weights="w", propensity=routed), bare)


@pytest.mark.parametrize("wrap", [lambda model: model, piped])
def test_a_learner_without_weights_is_refused_with_them(data, wrap):
    with pytest.raises(npr.NprError, match="takes no sample_weight"):
        fit(data, weights="w", outcome_model=wrap(KNeighborsRegressor()))


@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_rows_come_shuffled_with_each_cluster_together(data, cluster):
    seen = []

    class Spy:
        def fit(self, X, y):
            seen.append(X)

        def predict(self, X):
            return np.zeros(len(X))

    fit(data, covs="cluster", cluster=cluster, outcome_model=Spy())
    assert len(seen) == 10
    for x, label in (features.T for features in seen):
        assert abs(np.corrcoef(x, np.arange(len(x)))[0, 1]) < 0.35
        assert (np.count_nonzero(np.diff(label)) + 1 == len(set(label))) == bool(cluster)


class Running:
    """A mean of all that it has ever been given, with scikit-learn's settings but not its base."""

    def __init__(self, shift=0):
        self.shift = shift

    def get_params(self, deep=True):
        return {"shift": self.shift}

    def fit(self, X, y):
        self.y_ = np.append(getattr(self, "y_", []), y)
        return self

    def predict(self, X):
        return np.full(len(X), self.y_.mean() + self.shift)


@pytest.mark.parametrize(
    "make",
    [
        lambda: RandomForestRegressor(5, warm_start=True, random_state=0),
        lambda: piped(RandomForestRegressor(5, warm_start=True, random_state=0)),
        lambda: Running(shift=1),
    ],
)
def test_what_a_learner_has_learnt_before_is_forgotten(data, make):
    trained = make().fit(data.select("x", "z").to_numpy(), data["y"].to_numpy() + 9)
    assert_same(fit(data, outcome_model=trained), fit(data, outcome_model=make()))


def test_an_error_says_which_columns_the_learner_is_given(data):
    by_name = make_pipeline(make_column_transformer((StandardScaler(), ["z"])), Ridge())
    with pytest.raises(npr.NprError, match="no names, whose columns are 'x', then covs 'z'"):
        fit(data, outcome_model=by_name)
