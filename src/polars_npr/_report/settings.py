"""The settings of a call, in words."""

from .._engine.windows.kernels import KERNELS
from .labels import settings_of

_NAMES = {
    "p": "Polynomial order (p)",
    "q": "Order for bias correction (q)",
    "deriv": "Derivative",
    "kernel": "Kernel",
    "bwselect": "Bandwidth method",
    "vce": "Variance estimator",
    "interval": "Interval",
    "covs": "Covariates",
    "treatment": "Treatment",
    "weights": "Weights",
    "cluster": "Clusters",
    "propensity": "Propensity",
    "outcome_model": "Outcome model",
    "design": "Design",
    "sided": "Sides",
    "binselect": "Bin method",
    "M": "Bound on the curvature (M)",
    "modifier": "Modifiers",
    "common_h": "One bandwidth for all categories",
    "fitselect": "Model",
    "cdf": "Distribution function",
    "windows": "Windows",
}
_KERNELS = {kernel.name: kernel.full_name for kernel in KERNELS} | {
    "epa": "Epanechnikov",
    "gau": "Gaussian",
}


def name_of(setting: str) -> str:
    return _NAMES.get(setting, setting)


def in_words(method: str) -> dict[str, str]:
    settings = settings_of(method)
    return settings | (
        {"kernel": _KERNELS.get(settings["kernel"], "")} if "kernel" in settings else {}
    )
