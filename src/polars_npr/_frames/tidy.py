"""The columns of a result: their types, and how an estimator's table becomes them."""

import numpy as np
import polars as pl

from .._engine.arrays import Array, Mask
from .._errors import NprError
from .._estimators.common.notes import Notes
from .._estimators.common.scale import Scale
from .._estimators.common.table import COVARIANCES, Estimator, Table
from .._estimators.discontinuity.ratio import STAGES
from .columns import Roles
from .time import TimeScale

_POINTS = ("eval", "eval_global", "cutoff", "bin_low", "bin_high", "mean_x")
_TEXTS = ("bwselect", "hypothesis", "side", "outcome", "regressor", "method", "note")
_IN_UNITS_OF_THE_ESTIMATE = ("estimate", "std_error", "conf_", "band_low", "band_high")


class Layout:
    def __init__(
        self, call: str, estimator: Estimator, roles: Roles, scale: Scale, details: bool
    ) -> None:
        self.estimator, self.roles, self.scale = estimator, roles, scale
        settings = ", ".join(f"{name}={value}" for name, value in estimator.settings.items())
        self.method = f"{call}({settings})"
        outcome = ["outcome"] if "y" in roles.columns else []
        extra = ["n_dropped", *estimator.details] if details else []
        names = [*estimator.columns, *extra, *outcome, "regressor", "method", "level", "note"]
        self.own = {name: self._dtype(name) for name in names}
        keys = [key.name for key in roles.keys]
        for k, name in enumerate(keys):
            if name in self.own or name in keys[:k]:
                clash = "a column of the result" if name in self.own else "another key"
                raise NprError(
                    f"by={name!r} has the name of {clash}. "
                    f"Rename it: by=pl.col({name!r}).alias({name + '_group'!r})."
                )
        self.schema = pl.Schema({key.name: key.dtype for key in roles.keys} | self.own)

    def _dtype(self, name: str) -> pl.DataType:
        stem = name.split("_")[0]
        if name in ("arm", "control"):
            return self.roles.columns["treatment"][0].dtype
        if name in _TEXTS:
            return pl.String()
        if name in COVARIANCES:
            return pl.List(pl.Float64)
        if isinstance(self.scale, TimeScale) and name in _POINTS:
            return self.scale.point_dtype(name)
        if isinstance(self.scale, TimeScale) and stem in ("h", "b"):
            return self.scale.width_dtype
        return pl.Int64() if stem == "n" else pl.Float64()

    def rows(self, table: Table, block: int, arms: pl.Series | None) -> tuple[pl.DataFrame, Mask]:
        """The result's own columns for one outcome, and which rows could not be estimated."""
        estimator, used = self.estimator, self.roles.block(block)
        values = {name: self._per_day(name, array) for name, array in table.values.items()}
        values = {name: array for name, array in values.items() if name in self.own}
        for name, array in values.items():
            is_needed = name not in estimator.kept + estimator.optional + COVARIANCES + ("df",)
            if is_needed and array.dtype.kind == "f":
                message = f"{name} overflowed or is undefined. Rescale the columns."
                table.failures.first(~np.isfinite(array), message)
        lost = ~table.sound
        notes = np.where(table.failures.present, table.failures.text, table.doubts.text)
        notes = np.where(
            table.group_failures.present[table.group], table.group_failures.text[table.group], notes
        )
        constants = {
            "outcome": used["y"][0].name if "y" in used else None,
            "regressor": used["x" if "x" in used else "treatment"][0].name,
            "level": estimator.level,
            "control": None if self.own.get("control") == pl.Null else estimator.control,
        }
        columns, blank = [], pl.Series(np.zeros(len(lost), dtype=np.uint32))
        for name, dtype in self.own.items():
            if name in constants:
                series = pl.Series([constants[name]], dtype=dtype).gather(blank)
            elif name == "method":
                series = self._methods(table.findings)
            elif name == "note":
                series = pl.Series(notes.tolist(), dtype=pl.String)
            elif name == "arm" and arms is not None:
                series = arms.extend_constant(None, 1).gather(values[name])
            else:
                series = self._series(values[name], dtype)
                if name not in (*estimator.kept, "n_dropped") and lost.any():
                    series = series.zip_with(pl.Series(~lost), series.clear(1))
            columns.append(series.alias(name))
        return pl.DataFrame(columns).filter(table.shown), lost[table.shown]

    def _methods(self, findings: Notes) -> pl.Series:
        """The call's settings, then what the data decided for each row."""
        found = pl.Series(findings.text.tolist(), dtype=pl.String).str.replace_all(" ", ", ")
        return (self.method[:-1] + ", " + found + ")").fill_null(self.method)

    def _per_day(self, name: str, values: Array) -> Array:
        power = 2 if name in COVARIANCES else name.startswith(_IN_UNITS_OF_THE_ESTIMATE)
        power = self.estimator.stage_per_day if name in STAGES else self.estimator.per_day * power
        factor = self.scale.day**power
        return values if factor == 1 else values * factor

    def _series(self, values: Array, dtype: pl.DataType) -> pl.Series:
        if values.dtype.kind != "f":
            return pl.Series(values).cast(dtype)
        series = pl.Series(np.where(np.isfinite(values), values, np.nan).ravel(), nan_to_null=True)
        if values.ndim == 2:
            return series.reshape(values.shape).cast(dtype)
        if isinstance(self.scale, TimeScale) and dtype.is_temporal():
            return self.scale.restore(series, dtype)
        return series.cast(dtype)
