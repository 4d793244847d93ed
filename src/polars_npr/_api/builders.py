"""For each call, how its options become an estimator."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._errors import NprError
from .._estimators.common.curve_estimators import CurveEstimator, SelectorEstimator
from .._estimators.common.options import suggestion
from .._estimators.density.model import Density
from .._estimators.discontinuity.bins import Bins
from .._estimators.discontinuity.estimate import Discontinuity
from .._estimators.discontinuity.selection import CutoffSelectors
from .._estimators.regression.contrast import Contrast, ContrastTest
from .._estimators.regression.model import Regression
from .._estimators.snooping.late import Late
from .._estimators.snooping.local import CutoffSweep, PointSweep
from .._estimators.snooping.trimming import TrimmedAte
from .._frames.plan import Build, Frame, estimate

BUILDERS: dict[str, Build] = {
    "lprobust": lambda options: CurveEstimator(Regression.read(options), options),
    "lpbwselect": lambda options: SelectorEstimator(Regression.read(options), options),
    "kdrobust": lambda options: CurveEstimator(Density.read(options), options),
    "kdbwselect": lambda options: SelectorEstimator(Density.read(options), options),
    "contrast": Contrast,
    "contrast_test": ContrastTest,
    "rdrobust": Discontinuity,
    "rdbwselect": CutoffSelectors,
    "rdbins": Bins,
    "rdsnoop": CutoffSweep,
    "lpsnoop": PointSweep,
    "trimmed_ate": TrimmedAte,
    "late": Late,
}


def run(call: str, frame: Frame, arguments: Mapping[str, Any]) -> Frame:
    """Run a call. Its `locals()` are the arguments, so that no signature is written twice."""
    return estimate(frame, call, BUILDERS[call], arguments)


def with_defaults(
    function: Callable[..., Any], options: Mapping[str, Any], without: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Options for one of the frame functions, completed from its signature."""
    parameters = inspect.signature(function).parameters.values()
    known = {
        p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in without
    }
    for name in options:
        if name in without:
            raise NprError(f"{name} does not apply here. Use the frame method {function.__name__}.")
        if name not in known:
            raise NprError(
                f"{name} is not an option of {function.__name__}.{suggestion(name, known)}"
            )
    return known | dict(options)
