"""Data, and one call of each estimator, for the tests to share."""

import warnings

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

import polars_npr as npr

SHAPES = {
    "uniform": lambda rng, n: rng.random(n),
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "tied": lambda rng, n: rng.integers(0, 40, n).astype(float),
    "some ties": lambda rng, n: rng.random(n).round(4),
    "grid": lambda rng, n: rng.permutation(n).astype(float),
    "far from zero": lambda rng, n: 1.7e12 + 1e6 * rng.random(n),
    "two clumps": lambda rng, n: rng.random(n) + 3 * rng.integers(0, 2, n),
}


def sample(n=400, shape="uniform", seed=0):
    rng = np.random.default_rng(seed)
    x = SHAPES[shape](rng, n)
    t = (x - x.mean()) / x.std()
    z = rng.normal(size=n)
    return pl.DataFrame(
        {
            "x": x,
            "y": np.sin(2 * t) + 0.3 * z + rng.normal(size=n) / 2,
            "z": z,
            "w": rng.exponential(size=n) * (rng.random(n) > 0.05),
            "cluster": rng.integers(0, 40, n),
            "treated": (rng.random(n) < 0.5 + 0.4 * np.tanh(5 * t)).astype(int),
            "arm": rng.integers(0, 2, n),
            "site": rng.choice(["north", "south"], n),
        }
    )


MODIFIERS = {"modifier": ["arm", "z"], "discrete": "arm"}


def arguments(name, low=0.0, span=1.0):
    """Arguments that suit `sample`, with x moved to run from `low` over `span`."""
    middle, widths = low + span / 2, [span / 4, span * 0.4]
    plane, border = {"x": ["x", "z"]}, {"treatment": pl.col("z") >= 0}
    border["eval"] = [(low + share * span, 0) for share in (0.3, 0.5, 0.7)]
    return {
        "lprobust": {"y": "y", "x": "x", "neval": 5},
        "lpbwselect": {"y": "y", "x": "x", "neval": 3, "bwselect": "all"},
        "lpquantile": {"y": "y", "x": "x", "neval": 4, "quantile": [0.3, 0.5]},
        "kdrobust": {"x": "x", "neval": 5},
        "kdbwselect": {"x": "x", "neval": 3, "bwselect": "all"},
        "contrast": {"y": "y", "x": "x", "treatment": "arm", "neval": 4},
        "contrast_test": {"y": "y", "x": "x", "treatment": "arm", "neval": 4},
        "cate": {"y": "y", "x": "x", "treatment": "arm", "covs": ["z"], "neval": 4},
        "cate_test": {"y": "y", "x": "x", "treatment": "arm", "covs": ["z"], "neval": 4},
        "balance": {"treatment": "arm", "x": "x", "covs": ["z", "treated"]},
        "rdrobust": {"y": "y", "x": "x", "c": middle},
        "rdbwselect": {"y": "y", "x": "x", "c": middle, "bwselect": "all"},
        "rdbins": {"y": "y", "x": "x", "c": middle},
        "rdsnoop": {"y": "y", "x": "x", "c": middle, "h": widths},
        "lpsnoop": {"y": "y", "x": "x", "eval": [middle], "h": widths},
        "lpdensity": {"x": "x", "neval": 5},
        "rddensity": {"x": "x", "c": middle},
        "rdbinomial": {"x": "x", "c": middle, "nwindows": 3},
        "rdhonest": {"y": "y", "x": "x", "c": middle},
        "lphonest": {"y": "y", "x": "x", "eval": [middle]},
        "rdhte": {"y": "y", "x": "x", "c": middle, **MODIFIERS},
        "rdhte_test": {"y": "y", "x": "x", "c": middle, **MODIFIERS},
        "trimmed_ate": {"y": "y", "treatment": "arm", "covs": ["x", "z"], "trim": [0, 0.1]},
        "late": {"y": "y", "treatment": "treated", "instrument": "x", "h": widths},
        "lpsurface": {"y": "y", **plane, "neval": 3},
        "kdsurface": {**plane, "neval": 3},
        "rdboundary": {"y": "y", **plane, **border},
    }[name]


ON_TWO = ("lpsurface", "kdsurface", "rdboundary")
ESTIMATORS = (
    *("lprobust", "lpbwselect", "kdrobust", "kdbwselect", "contrast", "contrast_test"),
    *("cate", "cate_test", "balance", "lpquantile"),
    *("rdrobust", "rdbwselect", "rdbins", "rdsnoop", "lpsnoop", "trimmed_ate", "late"),
    *("lpdensity", "rddensity", "rdbinomial", "rdhonest", "lphonest", "rdhte", "rdhte_test"),
    *ON_TWO,
)


def call(name, frame, low=0.0, span=1.0, **options):
    return getattr(npr, name)(frame, **(arguments(name, low, span) | options))


def numbers(result):
    return result.select(pl.exclude("outcome", "^regressor.*$", "covariate", "method", "note"))


def assert_same(left, right, rel_tol=1e-7):
    assert_frame_equal(left, right, rel_tol=rel_tol, abs_tol=1e-10)


def assert_sound(result):
    """No NaN or infinity, and no null number without a note."""
    if "quantile" in result:
        # An end may be infinite, and its standard errors null, if a note says so.
        ends = pl.selectors.matches("^(conf|band)_(low|high)$")
        assert result.filter(pl.any_horizontal(ends.is_infinite()))["note"].null_count() == 0
        result = result.with_columns(ends.replace([-np.inf, np.inf], 0))
    if "eval_1" in result:
        # The average has no point, and so no window or band.
        result = result.filter(pl.col("eval_1").is_not_null() | pl.col("estimate").is_null())
    own = result.drop("note", "level", "eval", "site", "df", "category", strict=False)
    for column in result:
        flat = column.explode() if column.dtype == pl.List else column
        assert not flat.dtype.is_float() or flat.drop_nulls().is_finite().all(), column.name
    has_null = own.select(pl.any_horizontal(pl.all().is_null())).to_series()
    assert result.filter(has_null)["note"].null_count() == 0


def attempt(function, *args, **kwargs):
    """The result, or the message of an NprError. Any other error or warning fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", npr.NprWarning)
        try:
            return function(*args, **kwargs)
        except npr.NprError as error:
            return str(error)
