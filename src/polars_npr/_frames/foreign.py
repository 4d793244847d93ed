"""Tables of other libraries, which are recognised without importing those."""

import contextlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from .._errors import NprError
from .._shared.declaration.roles import Role
from .cast import BY_LEVEL, columns_by_level
from .columns import items_of, unknown_column


class Foreign(ABC):
    """A table whose columns are converted one by one, and only if they are used."""

    names: list[str]

    @abstractmethod
    def column(self, position: int, rows: int | None) -> pl.Series:
        """With its first so many rows."""

    @abstractmethod
    def is_category(self, position: int) -> bool: ...

    def numeric_order(self, position: int) -> list[Any] | None:
        """The values of an ordered category of numbers, in its order."""
        return None

    def select(self, names: Iterable[str], rows: int | None = None) -> pl.DataFrame:
        counts, columns = Counter(self.names), {}
        for name in names:
            if counts[name] > 1:
                raise NprError(f"The table has {counts[name]} columns named {name!r}. Rename one.")
            try:
                columns[name] = self.column(self.names.index(name), rows)
            except (Exception, pl.exceptions.PanicException) as error:
                raise NprError(
                    f"Polars cannot convert the column {name!r}: {error}. "
                    "Make it numbers, text or dates."
                ) from error
        return pl.DataFrame(columns)

    def for_call(
        self, roles: Sequence[Role], arguments: Mapping[str, Any]
    ) -> tuple[pl.DataFrame, set[str]]:
        """The columns that a call uses, and those of them that are categories."""
        frame = self.select(self.used(roles, arguments))
        places = {name: self.names.index(name) for name in frame.columns}
        listed = (items_of(arguments.get(one)) for one in ("by", "across", "modifier"))
        for name in {item for items in listed for item in items if isinstance(item, str)}:
            # Labels are sorted, so numbers in another order must become an Enum to keep it.
            if (order := self.numeric_order(places[name])) and order != sorted(order):
                labels = pl.Series(order, dtype=frame.schema[name]).cast(pl.String)
                frame = frame.with_columns(frame[name].cast(pl.String).cast(pl.Enum(labels)))
        return frame, {name for name, place in places.items() if self.is_category(place)}

    def used(self, roles: Sequence[Role], arguments: Mapping[str, Any]) -> list[str]:
        """The names of the columns that a call reads."""
        used = set()
        values = {name: arguments.get(name) for name in ("by", "subset")}
        for role in roles:
            value = arguments.get(role.argument)
            is_by_level = role.reads in BY_LEVEL
            values[role.argument] = columns_by_level(role, value) if is_by_level else value
        for argument, value in values.items():
            for item in items_of(value):
                names = self._roots(item) if isinstance(item, pl.Expr) else [item]
                for name in (name for name in names if isinstance(name, str)):
                    if name not in self.names:
                        raise unknown_column(argument, name, self.names)
                    used.add(name)
        return [name for name in dict.fromkeys(self.names) if name in used]

    def _roots(self, expr: pl.Expr) -> Collection[str]:
        if not expr.meta.has_multiple_outputs():
            return expr.meta.root_names()
        if inputs := expr.meta.pop():
            return {name for one in inputs for name in self._roots(one)}
        # A selector needs only the types, and cannot select a column that has none in Polars.
        types = pl.DataFrame()
        for name in self.names:
            with contextlib.suppress(NprError):
                types = types.hstack(self.select([name], rows=1).clear())
        try:
            return types.select(expr).columns
        except pl.exceptions.PolarsError:
            return types.columns


class PandasTable(Foreign):
    """A named index counts as columns."""

    def __init__(self, table: Any) -> None:
        if table.columns.nlevels > 1:
            raise NprError(
                "The table's columns have several levels (a MultiIndex). Give each one name: "
                "table.columns = ['_'.join(map(str, name)) for name in table.columns]."
            )
        self.table, self.names = table, [str(name) for name in table.columns]
        self._levels = [
            name for name in table.index.names if name is not None and str(name) not in self.names
        ]
        self.names += map(str, self._levels)

    def _series(self, position: int) -> Any:
        if (level := position - len(self.table.columns)) < 0:
            return self.table.iloc[:, position]
        return self.table.index.get_level_values(self._levels[level]).to_series()

    def column(self, position: int, rows: int | None) -> pl.Series:
        return _from_pandas(self._series(position).iloc[:rows])

    def is_category(self, position: int) -> bool:
        dtype = self._series(position).dtype
        return dtype.name == "category" or dtype.name.startswith("dictionary")

    def numeric_order(self, position: int) -> list[Any] | None:
        series = self._series(position)
        if hasattr(dtype := series.dtype, "pyarrow_dtype"):
            return _numeric_order(series.array.__arrow_array__())
        is_so = getattr(dtype, "ordered", False) and dtype.categories.dtype.kind in "iuf"
        return dtype.categories.tolist() if is_so else None


def _from_pandas(series: Any) -> pl.Series:
    if hasattr(series.dtype, "pyarrow_dtype"):
        return _from_arrow(series.array.__arrow_array__())
    is_ordered = series.dtype.name.startswith(("period", "interval"))
    if is_ordered or series.dtype.name == "category":
        series = series.astype("category")
        values, codes = series.cat.categories, pl.Series(series.cat.codes.to_numpy())
        is_range = values.dtype.name.startswith(("period", "interval"))
        known = (
            pl.Series(list(map(str, values)), dtype=pl.String)
            if is_range
            else _from_pandas(values.to_series())
        )
        return _decoded(known, codes.set(codes < 0, None), is_range or series.cat.ordered)
    with contextlib.suppress(ImportError, TypeError, ValueError):
        return pl.Series(pl.from_pandas(series))
    # Python's own values need no pyarrow. A mix of them, as of codes and labels, becomes text.
    return pl.Series(series.astype(object).where(series.notna(), None).tolist(), strict=False)


def _decoded(values: pl.Series, codes: pl.Series, is_ordered: bool) -> pl.Series:
    """A category of text stays one. Polars has no categories of anything else."""
    if values.dtype == pl.String:
        order = pl.Enum(values.drop_nulls().unique(maintain_order=True))
        values = values.cast(order if is_ordered else pl.Categorical)
    return values.gather(codes)


class ArrowTable(Foreign):
    def __init__(self, table: Any) -> None:
        self.table, self.names = table, table.column_names

    def column(self, position: int, rows: int | None) -> pl.Series:
        return _from_arrow(self.table.column(position)[:rows])

    def is_category(self, position: int) -> bool:
        return hasattr(self.table.field(position).type, "index_type")

    def numeric_order(self, position: int) -> list[Any] | None:
        return _numeric_order(self.table.column(position))


def _from_arrow(column: Any) -> pl.Series:
    kind = getattr(column.type, "value_type", column.type)
    is_of_pandas = getattr(kind, "extension_name", "").startswith("pandas.")
    if hasattr(column.type, "ordered") and (column.type.ordered or is_of_pandas):
        whole = column.combine_chunks()
        values = _from_arrow(whole.dictionary)
        values = values.cast(pl.String) if is_of_pandas else values
        return _decoded(values, pl.Series(whole.indices), is_ordered=True)
    if is_of_pandas:
        return _from_pandas(column.to_pandas())
    return pl.Series(column)


def _numeric_order(column: Any) -> list[Any] | None:
    if not getattr(column.type, "ordered", False):
        return None
    values = _from_arrow(column.combine_chunks().dictionary)
    return values.drop_nulls().to_list() if values.dtype.is_numeric() else None


def foreign(table: Any) -> Foreign | pl.DataFrame | pl.LazyFrame:
    """A Polars frame as it is, or a way to the columns of a pandas or Arrow table."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table
    libraries = {kind.__module__.partition(".")[0] for kind in type(table).__mro__}
    if "dask" in libraries:
        raise NprError(
            "This is a Dask frame. Call .compute() on a result before you show it. To fit one, "
            "import polars_npr.dask and use its .npr methods."
        )
    if "pandas" in libraries and hasattr(table, "columns"):
        return PandasTable(table)
    what = f"a {type(table).__name__}"
    if hasattr(table, "__arrow_c_stream__") and getattr(table, "ndim", 2) == 2:
        try:
            return _of_stream(table)
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            what += f" that is no table ({error})"
    raise NprError(
        f"Expected a Polars, pandas or Arrow table, but got {what}. "
        "Convert it first, for example with pl.DataFrame."
    )


def _of_stream(stream: Any) -> Foreign | pl.DataFrame:
    """Arrow takes a stream over without a copy. Without it, Polars reads every column."""
    try:
        import pyarrow
    except ImportError:
        return pl.DataFrame(stream)
    return ArrowTable(pyarrow.table(stream))


def as_polars(table: Any, names: Collection[str] | None = None) -> pl.DataFrame | pl.LazyFrame:
    """Of another library's table, only those of the `names` that it has are converted."""
    found = foreign(table)
    if not isinstance(found, Foreign):
        return found
    return found.select(name for name in found.names if names is None or name in names)
