"""The `.npr` namespace of Dask frames."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from .._errors import NprError
from .._frames import cells
from .._frames.foreign import PandasTable
from .._shared.contract import as_list
from .._shared.declaration.roles import Role
from .backend import DECLARED
from .cells import collapse
from .defaults import METHODS, keywords_of, unknown_option
from .namespace import add_method

try:
    from dask import delayed
    from dask.dataframe import from_delayed
    from dask.dataframe.extensions import register_dataframe_accessor
    from dask.dataframe.utils import UNKNOWN_CATEGORIES, clear_known_categories
except ImportError as error:
    raise ImportError(
        "polars_npr.dask needs the dask extra: pip install 'polars-npr[dask]'."
    ) from error

_MERGED_AT_ONCE = 8


@register_dataframe_accessor("npr")
class DaskNamespace:
    """`collapse`, and the kernel estimators. Each of those needs `by` or `counts`."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame


def _bound(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> dict[str, Any]:
    """The arguments by name, without the frame."""
    if kwargs.keys() - inspect.signature(function).parameters.keys():
        raise unknown_option(kwargs, function)
    _, *bound = inspect.signature(function).bind(*args, **kwargs).arguments.items()
    return dict(bound)


def _used(frame: Any, roles: Sequence[Role], arguments: dict[str, Any]) -> Any:
    return frame[PandasTable(frame._meta.reset_index(drop=True)).used(roles, arguments)]


def _plan_of(meta: pl.DataFrame | pl.LazyFrame) -> pl.LazyFrame:
    """The meta has no rows, so a column of the wrong type is reported as it is for a lazy plan.

    Nor need it know the categories, so those are taken as text.
    """
    types = meta.lazy()
    unknown = [
        name
        for name, dtype in types.collect_schema().items()
        if isinstance(dtype, pl.Enum) and set(dtype.categories) <= {UNKNOWN_CATEGORIES}
    ]
    return types.cast(dict.fromkeys(unknown, pl.Categorical))


def _to_pandas(result: pl.DataFrame) -> Any:
    # Arrow's types keep nulls apart from NaN, and are the same whether or not there are any.
    converted = result.to_pandas(use_pyarrow_extension_array=True)
    # But pandas cannot sort Arrow's dictionaries, nor read them or its lists back from Parquet.
    for column in result:
        if isinstance(column.dtype, pl.List | pl.Categorical | pl.Enum):
            converted[column.name] = column.to_pandas()
    return converted


def _fit_partition(function: Callable[..., Any], arguments: dict[str, Any], partition: Any) -> Any:
    return _like_partition(function(partition, **arguments), function, arguments, partition)


def _like_partition(
    result: pl.DataFrame, function: Callable[..., Any], arguments: dict[str, Any], partition: Any
) -> Any:
    converted, fields = _to_pandas(result), DECLARED[function.__name__].columns
    repeats = {field.name: arguments.get(str(field.typed_as)) for field in fields}
    for column in result.select(pl.selectors.categorical(), pl.selectors.enum()):
        source = repeats.get(column.name, column.name)
        converted[column.name] = _as_category(column, partition, source)
    return converted


def _as_category(column: pl.Series, partition: Any, source: object) -> Any:
    """With the categories of the partition's column that it repeats, and so in their order."""
    labels = column.cast(pl.String).to_pandas()
    dtype: Any = partition[source].dtype if isinstance(source, str) else None
    if not hasattr(dtype, "categories"):
        return labels.astype("category")
    # Polars holds ranges, and numbers in an order of their own, as text.
    return labels.map({str(one): one for one in dtype.categories}).astype(dtype)


def _distribute(function: Callable[..., Any], frame: Any, /, *args: Any, **kwargs: Any) -> Any:
    arguments = _bound(function, frame, *args, **kwargs)
    by = arguments.get("by")
    keys = [] if by is None else [by] if isinstance(by, pl.Expr) else as_list(by)
    if not keys and arguments.get("counts") is None:
        way_out = "use Polars: pl.from_pandas(ddf.compute())"
        if "counts" in inspect.signature(function).parameters:
            way_out = "call ddf.npr.collapse first, and fit its cells with counts"
        raise NprError(
            "A Dask frame needs by=: groups are spread over the workers, but one sample must fit "
            f"on one worker. For a single fit, {way_out}."
        )
    if not all(isinstance(key, str) for key in keys):
        raise NprError("On a Dask frame, by takes column names. Add the key with assign first.")
    roles = DECLARED[function.__name__].roles
    used = _used(frame, roles, arguments)
    call = functools.partial(_fit_partition, function, arguments)
    plan = function(_plan_of(PandasTable(used._meta).for_call(roles, arguments)[0]), **arguments)
    schema = plan.collect_schema()
    meta = _like_partition(schema.to_frame(), function, arguments, used._meta)
    # Dask takes a Parquet file's schema from these types, and an object would not tell it.
    for name, dtype in schema.items():
        if isinstance(dtype, pl.List):
            meta[name] = pl.Series(dtype=dtype).to_pandas(use_pyarrow_extension_array=True)
    whole = used.shuffle(on=keys, ignore_index=True) if keys else used.repartition(npartitions=1)
    return whole.map_partitions(call, meta=meta, enforce_metadata=False)


def _summarise(arguments: dict[str, Any], partition: Any, *known: pl.DataFrame) -> pl.DataFrame:
    """One partition's share of the reading that follows the `known` ones."""
    # Each partition may have categories of its own, so they travel as text.
    frame = cells.as_frame(partition, arguments).cast({pl.selectors.enum(): pl.String})
    reading = cells.Collapse(frame, arguments).readings[len(known)]
    summary = reading.summarise(frame.lazy(), [one.lazy() for one in known])
    return summary.collect(engine="streaming")


def _merge(reading: cells.Reading, *parts: pl.DataFrame) -> pl.DataFrame:
    return reading.merge(pl.concat(parts, how="vertical_relaxed").lazy()).collect()


def _finish(call: cells.Collapse, schema: pl.Schema, *known: pl.DataFrame) -> Any:
    found = cells.collected(call.finish([one.lazy() for one in known]))
    return _to_pandas(found.cast(schema))


def _collapse(frame: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Partitions are summarised where they lie, and the summaries merged a few at a time."""
    arguments = {**keywords_of(collapse), **_bound(collapse, frame, *args, **kwargs)}
    used = _used(frame, cells.ROLES, arguments)
    types = _plan_of(cells.as_frame(used._meta, arguments))
    call, known = cells.Collapse(types, arguments), list[Any]()
    schema = cells.collapse(types, arguments).collect_schema()
    meta = clear_known_categories(_to_pandas(schema.to_frame()))
    summarise = delayed(functools.partial(_summarise, arguments))
    for reading in call.readings:
        if known:
            # It runs now, for in one graph Dask would hold each partition for its next reading.
            known[-1] = delayed(known[-1].compute())
        parts = [summarise(partition, *known) for partition in used.to_delayed()]
        merge = delayed(functools.partial(_merge, reading))
        while len(parts) > 1:
            starts = range(0, len(parts), _MERGED_AT_ONCE)
            parts = [merge(*parts[k : k + _MERGED_AT_ONCE]) for k in starts]
        known += parts
    result = delayed(functools.partial(_finish, call, schema))(*known)
    return from_delayed([result], meta=meta, verify_meta=False)


add_method(DaskNamespace, collapse, _collapse)
for _function in METHODS:
    if _function.__name__ in DECLARED:
        add_method(DaskNamespace, _function, functools.partial(_distribute, _function))
