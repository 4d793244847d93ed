"""Resolve a call's columns against a schema, without reading any data."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from .._errors import NprError, suggestion
from .._shared.contract import listing
from .formulas import formula_of

_SEPARATORS = (";", "\t", "|", ",", " ")


@dataclass(frozen=True)
class Column:
    name: str
    dtype: pl.DataType
    expr: pl.Expr
    slot: str
    """Its name inside the plan, where a user's name might read as a pattern."""
    is_computed: bool = False
    """It is an expression, and not simply the frame's column of that name."""
    formula: str | None = None
    """Such as "log(wage)", if it is computed and yet goes by a raw column's name."""
    is_discrete: bool = False
    """The call says that its numbers are labels."""

    @property
    def label(self) -> str:
        """What readers should call it."""
        return self.formula or self.name

    @property
    def selected(self) -> pl.Expr:
        return self.expr.alias(self.slot)

    def is_same_as(self, other: "Column") -> bool:
        if self.is_computed or other.is_computed:
            return self.expr.meta.undo_aliases().meta.eq(other.expr.meta.undo_aliases())
        return self.name == other.name


def unknown_column(argument: str, name: str, known: Iterable[str]) -> NprError:
    if not (known := list(known)):
        return NprError(f"{argument}={name!r} is not a column: the table is empty.")
    hint = suggestion(name, known) or f" The columns are {listing(known, 12)}."
    for separator in reversed(_SEPARATORS):
        for header in known:
            names = [part.strip(' "') for part in header.split(separator)]
            if name in names and len(names) > 1 and (separator != " " or len(known) == 1):
                hint = (
                    f" The column {header!r} seems to hold several: read the file again with "
                    f"separator={separator!r}."
                )
    if re.fullmatch(r"-?\d[\d\-.:/ T]*", name):
        hint += " If it is meant as a value, pass a number or a date, and not text."
    return NprError(f"{argument}={name!r} is not a column of the frame.{hint}")


def items_of(value: Any) -> list[Any]:
    """The columns in an argument: one, or a collection such as a pandas Index of names."""
    if isinstance(value, list | tuple):
        return list(value)
    is_data = isinstance(value, str | pl.Series | Mapping) or hasattr(value, "iloc")
    if is_data or not isinstance(value, Collection) or getattr(value, "ndim", 1) != 1:
        return [value]
    return list(value) if all(isinstance(item, str | pl.Expr) for item in value) else [value]


def resolve(frame: pl.LazyFrame, argument: str, value: Any, *, many: bool = False) -> list[Column]:
    """The columns that an argument names. An expression may expand to several."""
    schema, found = frame.collect_schema(), []
    for item in items_of(value):
        if isinstance(item, str):
            if (name := str(item)) not in schema:
                raise unknown_column(argument, name, schema)
            found.append(Column(name, schema[name], pl.nth(schema.names().index(name)), argument))
        elif isinstance(item, pl.Expr):
            fields = _expression_schema(frame, argument, item).items()
            is_computed = not item.meta.is_column_selection()
            for k, (name, dtype) in enumerate(fields):
                expr = item if len(fields) == 1 else pl.struct(item).struct[k]
                formula = formula_of(item, name, schema)
                found.append(Column(name, dtype, expr, argument, is_computed, formula))
        else:
            raise NprError(
                f"{argument} must be a column name or a Polars expression, but a "
                f"{type(item).__name__} was given. Add it to the frame with with_columns first."
            )
    if not many and len(found) != 1:
        raise NprError(f"{argument} must be one column, but {len(found)} were given.")
    return [replace(column, slot=f"{argument}:{k}") for k, column in enumerate(found)]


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


def read_subset(frame: pl.LazyFrame, subset: Any) -> pl.Expr:
    (column,) = resolve(frame, "subset", subset)
    if column.dtype != pl.Boolean:
        raise NprError(
            f"subset must be Boolean, but it is of type {column.dtype}. "
            f"Pass a condition, such as pl.col({column.name!r}) == 1."
        )
    return column.expr
