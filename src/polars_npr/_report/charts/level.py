"""A result's intervals at another level."""

from dataclasses import replace

import numpy as np
import polars as pl

from ..._engine.base.arrays import Floats
from ..._engine.inference.intervals import BiasAware, Inference, student_quantile
from ..._engine.inference.maximum import normal_quantile
from ..._errors import NprError
from ..._shared.contract import Call, Finding
from ..result import Result
from ..settings import settings_of


def at_level(result: Result, level: float) -> tuple[Result, list[str]]:
    """The result with new pointwise intervals, and what a caption must say of them.

    The band needs covariances, so at another level it goes.
    """
    if "conf_low" not in result.rows:
        raise NprError(
            f"level does not apply to a {result.kind.name} result, which has no interval."
        )
    if result.distinct("level") == [level]:
        return result, []
    limits, captions = np.full((2, len(result.rows)), np.nan), []
    for method in result.distinct("method"):
        own, settings = (result.rows["method"] == method).to_numpy(), settings_of(method)
        if settings.get("interval") == "sign test":
            raise NprError(
                "A quantile's interval cannot be rescaled to another level. "
                f"Fit it again with level={level:g}."
            )
        is_calibrated = settings.get("interval") == "calibrated"
        if is_calibrated and settings.get("design") == "fuzzy":
            raise NprError(
                "A fuzzy design's calibrated set cannot be rescaled to another level. "
                f"Fit it again with level={level:g}."
            )
        some = Result(result.kind, result.rows.filter(own), {})
        inference = _from_interval(some, method) if is_calibrated else _from_std_error(some)
        with np.errstate(all="ignore"):
            limits[:, own] = inference.interval(level, int(settings.get("sided", 2)))
        if is_calibrated:
            captions = ["Calibrated intervals are rescaled to this level; a new fit is exact."]
    low, high = (pl.Series(values, nan_to_null=True) for values in limits)
    rows = result.rows.with_columns(conf_low=low, conf_high=high, level=level)
    rows = rows.drop("band_low", "band_high", "band_crit", strict=False)
    return replace(result, rows=rows), captions


def _numbers(result: Result, *columns: str) -> list[Floats]:
    result.require(columns, "another level")
    return [result.rows[name].cast(pl.Float64).to_numpy() for name in columns]


def _from_std_error(result: Result) -> Inference | BiasAware:
    if any(field.name == "max_bias" for field in result.kind.columns):
        return BiasAware(*_numbers(result, "estimate", "std_error", "max_bias"))
    names = ("estimate_bc", "std_error_rb") if result.kind.is_robust else ("estimate", "std_error")
    centre, std_error = _numbers(result, *names)
    return Inference.of(centre, std_error**2)


def _from_interval(result: Result, method: str) -> Inference:
    """The frame holds neither the calibrated centre nor its variance, and df only if asked."""
    low, high, level = _numbers(result, "conf_low", "conf_high", "level")
    df = np.full(len(low), np.inf)
    if "df" in result.rows:
        df = np.nan_to_num(_numbers(result, "df")[0], nan=np.inf)
    t = student_quantile(np.array([normal_quantile(one) for one in level]), df)
    lowest, highest = result.kind.quantity.lowest, np.inf
    least_share = -1 if result.kind.quantity.is_effect else 0
    is_two_valued = Finding.TWO_VALUED in Call.read(method).findings
    if is_two_valued and not ((low < least_share) | (high > 1)).any():
        lowest, highest = least_share, 1
    centre: Floats = (low + high) / 2
    if lowest == -np.inf and not is_two_valued and "estimate_bc" in result.rows:
        # A skewed outcome's interval is longer on one side of the corrected estimate.
        (centre,) = _numbers(result, "estimate_bc")
    below, above = ((centre - low) / t) ** 2, ((high - centre) / t) ** 2
    return Inference.of(centre, 0 * centre, df, lowest, highest, more_below=below, more_above=above)
