"""How scikit-learn copies a learner and hands it weights, for any learner in its style."""

import copy
import inspect
import sys
from typing import Any

_WEIGHTS = "sample_weight"


def fresh_copy(learner: Any) -> Any:
    """The same settings with nothing learnt, as from `sklearn.base.clone`.

    A copy of a fitted learner with `warm_start` would remember the rows that it must predict.
    """
    if isinstance(learner, type):
        return learner
    if hasattr(learner, "__sklearn_clone__"):
        return learner.__sklearn_clone__()
    if hasattr(learner, "get_params"):
        settings = learner.get_params(deep=False)
        return type(learner)(**{name: fresh_copy(value) for name, value in settings.items()})
    if type(learner) in (list, tuple):
        return type(learner)(map(fresh_copy, learner))
    return copy.deepcopy(learner)


def weight_keyword(learner: Any) -> str | None:
    """The argument of `fit` that brings weights to the model, or None if there is none.

    A Pipeline wants it under the name of its last step, and a search passes it on to its estimator.
    """
    try:
        parameters = inspect.signature(learner.fit).parameters
    except (TypeError, ValueError):
        return _WEIGHTS
    if _WEIGHTS in parameters:
        return _WEIGHTS
    if not any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
        return None
    sklearn = sys.modules.get("sklearn")
    if sklearn and sklearn.get_config().get("enable_metadata_routing"):
        return _WEIGHTS
    if steps := getattr(learner, "steps", None):
        name, last = steps[-1]
        keyword = weight_keyword(last)
        return keyword and f"{name}__{keyword}"
    for attribute in ("estimator", "regressor"):
        if hasattr(inner := getattr(learner, attribute, None), "fit"):
            return weight_keyword(inner)
    return _WEIGHTS
