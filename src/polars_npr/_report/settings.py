"""The settings of a call, in words."""

from .._shared.contract import Call
from .labels import show

_NAMES = {
    "p": "Polynomial order (p)",
    "q": "Order for bias correction (q)",
    "deriv": "Derivative",
    "bwselect": "Bandwidth method",
    "vce": "Variance estimator",
    "covs": "Covariates",
    "cluster": "Clusters",
    "missing": "Gaps in covariates",
    "counts": "Rows in each cell",
    "sd": "Deviation in each cell",
    "sided": "Sides",
    "binselect": "Bin method",
    "M": "Bound on the curvature (M)",
    "modifier": "Modifiers",
    "common_h": "One bandwidth for all categories",
    "fitselect": "Model",
    "cdf": "Distribution function",
}
_KERNELS = {"epa": "Epanechnikov", "tri": "triangular", "uni": "uniform", "gau": "Gaussian"}


def name_of(setting: str) -> str:
    return _NAMES.get(setting, setting.capitalize().replace("_", " "))


def settings_of(method: str) -> dict[str, str]:
    """What the call asked for, each on one line."""
    return {name: show(value) for name, value in Call.read(method).settings.items()}


def in_words(method: str) -> dict[str, str]:
    settings = settings_of(method)
    if "target" in settings:
        settings = settings | {"target": "the effect on the treated"}
    return settings | {key: _KERNELS.get(settings[key], "") for key in settings.keys() & {"kernel"}}
