"""Resolve a call's columns against a schema, without reading any data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from .._errors import NprError
from .._estimators.common.options import as_list, listing, suggestion
from .time import is_time, ticks

_ROLES = ("y", "x", "weights", "fuzzy", "propensity", "covs", "instrument", "treatment", "cluster")
COLUMN_ARGUMENTS = (*_ROLES, "by", "subset")


@dataclass(frozen=True)
class Column:
    name: str
    dtype: pl.DataType
    expr: pl.Expr
    slot: str
    """Its name inside the plan, where a user's name might read as a pattern."""

    @property
    def selected(self) -> pl.Expr:
        return self.expr.alias(self.slot)


def unknown_column(argument: str, name: str, known: Iterable[str]) -> NprError:
    known = list(known)
    hint = suggestion(name, known) or f" The columns are {listing(known, 12)}."
    return NprError(f"{argument}={name!r} is not a column of the frame.{hint}")


def resolve(frame: pl.LazyFrame, argument: str, value: Any, many: bool = False) -> list[Column]:
    """The columns that an argument names. An expression may expand to several."""
    items = value if isinstance(value, list | tuple) else [value]
    schema, found = frame.collect_schema(), []
    for item in items:
        if isinstance(item, str):
            if item not in schema:
                raise unknown_column(argument, item, schema)
            found.append((item, schema[item], pl.nth(schema.names().index(item))))
        elif isinstance(item, pl.Expr):
            fields = _expression_schema(frame, argument, item).items()
            for k, (name, dtype) in enumerate(fields):
                found.append((name, dtype, item if len(fields) == 1 else pl.struct(item).struct[k]))
        else:
            raise NprError(
                f"{argument} must be a column name or a Polars expression, but a "
                f"{type(item).__name__} was given. Add it to the frame with with_columns first."
            )
    if not many and len(found) != 1:
        raise NprError(f"{argument} must be one column, but {len(found)} were given.")
    return [Column(*column, slot=f"{argument}:{k}") for k, column in enumerate(found)]


def _expression_schema(frame: pl.LazyFrame, argument: str, expr: pl.Expr) -> pl.Schema:
    try:
        return frame.select(expr).collect_schema()
    except pl.exceptions.PolarsError as error:
        schema = frame.collect_schema()
        for name in expr.meta.root_names():
            if name not in schema:
                raise unknown_column(argument, name, schema) from None
        reason = str(error).splitlines()[0]
        raise NprError(f"Polars cannot evaluate {argument}={expr}: {reason}") from error


def as_numbers(column: Column, argument: str, allow_time: bool = False) -> Column:
    dtype, name = column.dtype, column.name
    if allow_time and is_time(dtype):
        return Column(name, dtype, ticks(column.expr, dtype), column.slot)
    if not (dtype.is_numeric() or dtype in (pl.Boolean, pl.Null)):
        is_category = isinstance(dtype, pl.Categorical | pl.Enum)
        cast = ".cast(pl.String)" * is_category + ".cast(pl.Float64)"
        raise NprError(
            f"{argument}={name!r} is of type {dtype}, but numbers are needed. "
            f"Pass {argument}=pl.col({name!r}){cast}."
        )
    return Column(name, dtype, column.expr.cast(pl.Float64), column.slot)


def as_labels(column: Column, argument: str, nested: bool = False) -> Column:
    if column.dtype == pl.Object or (column.dtype.is_nested() and not nested):
        raise NprError(
            f"{argument}={column.name!r} is of type {column.dtype}, which cannot label rows. "
            "Pass a column of strings, numbers, Booleans or dates."
        )
    return column


@dataclass(frozen=True)
class Roles:
    """The columns of a call, by the part that they play."""

    keys: list[Column]
    columns: dict[str, list[Column]]
    repeated: str
    """The role that gives a block of rows for each of its columns."""
    labels: frozenset[str]
    """The roles whose values are only told apart."""

    @classmethod
    def read(cls, frame: pl.LazyFrame, arguments: Mapping[str, Any]) -> "Roles":
        repeated = "y" if "y" in arguments else "x"
        labels = frozenset(["cluster", "treatment"] if "control" in arguments else ["cluster"])
        columns: dict[str, list[Column]] = {}
        for argument in _ROLES:
            is_required = argument in ("y", "x", "instrument", "treatment")
            if argument not in arguments or (arguments[argument] is None and not is_required):
                continue
            role = "x" if argument == "instrument" else argument
            found = resolve(frame, argument, arguments[argument], role in (repeated, "covs"))
            if not found and (is_required or "propensity" in arguments):
                raise NprError(f"{argument} is empty. Pass at least one column.")
            if role in labels:
                columns[role] = [as_labels(column, argument) for column in found]
            elif found:
                columns[role] = [as_numbers(column, argument, role == "x") for column in found]
        if len({c.dtype if is_time(c.dtype) else None for c in columns.get("x", [])}) > 1:
            raise NprError(
                "The columns of x mix types of time, or time and numbers. Make a call for each."
            )
        by = arguments.get("by")
        by = [] if by is None else by if isinstance(by, pl.Expr | pl.Series) else as_list(by)
        keys = [as_labels(key, "by", nested=True) for key in resolve(frame, "by", by, many=True)]
        return cls(keys, columns, repeated, labels)

    @property
    def used(self) -> list[Column]:
        return [column for columns in self.columns.values() for column in columns]

    def block(self, number: int) -> dict[str, list[Column]]:
        """The columns of one outcome."""
        return {**self.columns, self.repeated: [self.columns[self.repeated][number]]}

    @property
    def blocks(self) -> range:
        return range(len(self.columns[self.repeated]))


def read_subset(frame: pl.LazyFrame, subset: Any) -> pl.Expr:
    (column,) = resolve(frame, "subset", subset)
    if column.dtype != pl.Boolean:
        raise NprError(
            f"subset must be Boolean, but it is of type {column.dtype}. "
            f"Pass a condition, such as pl.col({column.name!r}) == 1."
        )
    return column.expr


def read_control(treatment: Column, control: Any) -> Any:
    """The control as the treatment column would hold it."""
    dtype = treatment.dtype
    is_number = dtype.is_numeric() or dtype in (pl.Boolean, pl.Null)
    if control is None and not is_number:
        raise NprError(
            f"treatment={treatment.name!r} is of type {dtype}, so its control is not obvious. "
            "Pass control= with the label of the control arm."
        )
    control = 0 if control is None else control
    try:
        held = pl.Series([control]).cast(pl.Int64 if dtype == pl.Null else dtype)[0]
        if held == control or (is_number and abs(float(held) - control) <= 1e-6 * abs(control)):
            return held
    except (pl.exceptions.PolarsError, TypeError, ValueError):
        pass
    raise NprError(
        f"control={control!r} cannot be a value of treatment={treatment.name!r}, which is of "
        f"type {dtype}. Pass one of that column's values."
    )
