"""The columns of a result: their types, and how an estimator's table becomes them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from .._engine.base.arrays import Array, Mask
from .._errors import NprError
from .._shared.contract import Call, Estimator, Finding, Notes, Options, Table
from .._shared.declaration import fields
from .._shared.declaration.calls import Declaration
from .._shared.declaration.fields import Field, Unit
from .._shared.declaration.roles import Role
from .cast import Cast
from .columns import Column
from .time import TimeScale

_DTYPES: dict[Unit, pl.DataType] = {
    Unit.COUNT: pl.Int64(),
    Unit.TEXT: pl.String(),
    Unit.COVARIANCE: pl.List(pl.Float64),
}


def _is_number(field: Field, values: Array) -> Mask:
    return ~np.isnan(values) if field.is_unbounded else np.isfinite(values)


class Layout:
    def __init__(
        self, declaration: Declaration, estimator: Estimator, cast: Cast, options: Options
    ) -> None:
        self.declaration, self.estimator, self.cast = declaration, estimator, cast
        self.scale, self.control = options.scale, options.values.get("control")
        self.dtypes = {f: self._dtype(f) for f in declaration.result if f.applies(options)}
        own = {field.name for field in self.dtypes}
        keys = [key.name for key in cast.keys]
        for k, name in enumerate(keys):
            if name in own or name in keys[:k]:
                clash = "a column of the result" if name in own else "another key"
                raise NprError(
                    f"by={name!r} has the name of {clash}. "
                    f"Rename it: by=pl.col({name!r}).alias({name + '_group'!r})."
                )

    @property
    def schema(self) -> pl.Schema:
        own = {field.name: dtype for field, dtype in self.dtypes.items()}
        return pl.Schema({key.name: key.dtype for key in self.cast.keys} | own)

    def _dtype(self, field: Field) -> pl.DataType:
        if field.unit in (Unit.LABEL, Unit.CONTROL) and (column := self.cast.named(field.typed_as)):
            return column.dtype
        if isinstance(self.scale, TimeScale) and field.unit is Unit.POINT:
            return self.scale.point_dtype(field.typed_as)
        if isinstance(self.scale, TimeScale) and field.unit is Unit.WIDTH:
            return self.scale.width_dtype
        return _DTYPES.get(field.unit, pl.Float64())

    def rows(
        self, table: Table, block: Mapping[Role, Sequence[Column]], labels: Mapping[str, pl.Series]
    ) -> tuple[pl.DataFrame, Mask]:
        """The result's own columns for one outcome, and which rows could not be estimated."""
        names = {role.name: columns[0].name for role, columns in block.items()}
        is_null = any(f.unit is Unit.CONTROL and t == pl.Null for f, t in self.dtypes.items())
        constants = {
            fields.OUTCOME.name: names.get("y"),
            **{field.name: column.name for field, column in self._regressors(block)},
            fields.LEVEL.name: self.estimator.level,
            fields.CONTROL.name: None if is_null else self.control,
        }
        given = {*constants, fields.METHOD.name, fields.NOTE.name}
        values = {
            field: self._per_day(field, table.values[field.name])
            for field in self.dtypes
            if field.name not in given
        }
        for field, array in values.items():
            if array.dtype.kind == "f" and not (field.is_kept or field.is_optional):
                message = f"{field.name} overflowed or is undefined. Rescale the columns."
                table.failures.first(~_is_number(field, array), message)

        lost, columns = ~table.sound, []
        any_lost = lost.any()
        for field, dtype in self.dtypes.items():
            if field.name in constants:
                series = pl.Series([constants[field.name]], dtype=dtype).new_from_index(
                    0, len(lost)
                )
            elif field == fields.METHOD:
                series = self._methods(table.findings, block)
            elif field == fields.NOTE:
                series = pl.Series(table.notes.tolist(), dtype=pl.String)
            elif field.unit is Unit.LABEL:
                series = labels[str(field.typed_as)].extend_constant(None, 1).gather(values[field])
            else:
                series = self._series(field, values[field])
                if field.unit is Unit.COVARIANCE and not table.shown.all():
                    series = series.list.head(pl.lit(pl.Series(table.values["points"])))
                if not field.is_kept and any_lost:
                    series = series.zip_with(pl.Series(~lost), series.clear(1))
            columns.append(series.alias(field.name))
        rows = pl.DataFrame(columns)
        return (rows, lost) if table.shown.all() else (rows.filter(table.shown), lost[table.shown])

    def _regressors(self, block: Mapping[Role, Sequence[Column]]) -> list[tuple[Field, Column]]:
        (columns,) = (
            found for role, found in block.items() if role.name == self.declaration.regressor
        )
        return list(zip(self.declaration.regressors, columns, strict=True))

    def _methods(self, findings: Notes, block: Mapping[Role, Sequence[Column]]) -> pl.Series:
        """The call's settings and columns, then what the data decided for each row.

        A column of the result that goes by a raw column's name has its formula here.
        """
        named = [
            (role.argument, ", ".join(column.label for column in columns))
            for role, columns in block.items()
            if role.is_named_in_method
        ]
        shown = [(fields.OUTCOME, found[0]) for role, found in block.items() if role.name == "y"]
        shown += self._regressors(block)
        named += [(field.name, column.formula) for field, column in shown if column.formula]
        keys = [(key.name, key.formula) for key in self.cast.keys if key.formula]
        call = Call.of(self.declaration.name, self.estimator.settings, named, keys)
        methods = {
            found: str(replace(call, findings=tuple(map(Finding, (found or "").split()))))
            for found in set(findings.text)
        }
        return pl.Series([methods[found] for found in findings.text], dtype=pl.String)

    def _per_day(self, field: Field, values: Array) -> Array:
        powers = {
            Unit.ESTIMATE: self.estimator.per_day,
            Unit.COVARIANCE: 2 * self.estimator.per_day,
            Unit.CURVATURE: 2,
            Unit.STAGE: self.estimator.stage_per_day,
        }
        factor = self.scale.day ** powers.get(field.unit, 0)
        return values if factor == 1 else values * factor

    def _series(self, field: Field, values: Array) -> pl.Series:
        dtype = self.dtypes[field]
        if values.dtype.kind != "f":
            return pl.Series(values.tolist() if values.dtype == object else values).cast(dtype)
        series = pl.Series(
            np.where(_is_number(field, values), values, np.nan).ravel(), nan_to_null=True
        )
        if field.unit is Unit.COVARIANCE:
            return series.reshape(values.shape).cast(dtype)
        if isinstance(self.scale, TimeScale) and field.unit is Unit.POINT:
            return self.scale.points(series, dtype)
        if isinstance(self.scale, TimeScale) and field.unit is Unit.WIDTH:
            return self.scale.widths(series)
        return series.cast(dtype)
