"""Tables of other libraries, which are recognised without importing those."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from .._errors import NprError
from .._estimators.common.options import as_list
from .._estimators.declaration.roles import Role
from .cast import BY_LEVEL, columns_by_level
from .columns import unknown_column


def as_polars(
    table: Any, roles: Sequence[Role] = (), arguments: Mapping[str, Any] | None = None
) -> pl.DataFrame | pl.LazyFrame:
    """A Polars frame as it is, or a pandas or Arrow table converted.

    Given a call's `roles` and `arguments`, only the pandas columns that it uses are converted.
    """
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table
    libraries = {kind.__module__.partition(".")[0] for kind in type(table).__mro__}
    if "pandas" in libraries and hasattr(table, "columns"):
        table = table.rename(columns=str)
        if arguments is not None:
            table = table[used_columns(roles, arguments, list(table.columns))]
        convert: Any = pl.from_pandas
    elif hasattr(table, "__arrow_c_stream__") and hasattr(table, "schema"):
        convert = pl.DataFrame
    else:
        raise NprError(
            f"Expected a Polars, pandas or Arrow table, but got a {type(table).__name__}. "
            "Convert it first, for example with pl.DataFrame."
        )
    try:
        return convert(table)
    except (ImportError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise NprError(f"Polars cannot convert this table: {error}") from error


def categorical_columns(table: Any) -> set[str]:
    """Those that pandas or Arrow holds as categories. Of numbers, Polars keeps only the numbers."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return set()
    if hasattr(getattr(table, "dtypes", None), "items"):
        types = [
            (name, getattr(kind, "pyarrow_dtype", kind)) for name, kind in table.dtypes.items()
        ]
    elif isinstance(getattr(table, "schema", None), Iterable):
        types = [(field.name, field.type) for field in table.schema if hasattr(field, "type")]
    else:
        return set()
    return {
        str(name)
        for name, kind in types
        if hasattr(kind, "categories") or hasattr(kind, "index_type")
    }


def used_columns(
    roles: Sequence[Role], arguments: Mapping[str, Any], known: list[str]
) -> list[str]:
    """Those of the `known` columns that a call reads."""
    used = set()
    values = {name: arguments.get(name) for name in ("by", "subset")}
    for role in roles:
        value = arguments.get(role.argument)
        values[role.argument] = columns_by_level(role, value) if role.reads in BY_LEVEL else value
    for argument, value in values.items():
        for item in [value] if isinstance(value, pl.Expr) else as_list(value):
            if isinstance(item, pl.Expr) and item.meta.has_multiple_outputs():
                return known
            names = item.meta.root_names() if isinstance(item, pl.Expr) else [item]
            for name in (name for name in names if isinstance(name, str)):
                if name not in known:
                    raise unknown_column(argument, name, known)
                used.add(name)
    return [name for name in known if name in used]
