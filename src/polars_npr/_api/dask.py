"""The `.npr` namespace of Dask frames."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import polars as pl

from .._errors import NprError
from .._estimators.contract import as_list
from .._frames.foreign import PandasTable
from .backend import DECLARED
from .namespace import METHODS, add_method

try:
    from dask.dataframe.extensions import register_dataframe_accessor
except ImportError as error:
    raise ImportError(
        "polars_npr.dask needs the dask extra: pip install 'polars-npr[dask]'."
    ) from error


@register_dataframe_accessor("npr")
class DaskNamespace:
    """Kernel estimators of a Dask frame. Each needs `by`."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame


def _fit_partition(function: Callable[..., Any], arguments: dict[str, Any], partition: Any) -> Any:
    result = function(partition, **arguments)
    # Arrow's types keep nulls apart from NaN, and are the same whether or not there are any.
    converted = result.to_pandas(use_pyarrow_extension_array=True)
    # But pandas cannot sort Arrow's dictionaries, nor read them or its lists back from Parquet.
    for column in result:
        if isinstance(column.dtype, pl.List):
            converted[column.name] = column.to_pandas()
        elif isinstance(column.dtype, pl.Categorical | pl.Enum):
            fields = DECLARED[function.__name__].columns
            repeats = {field.name: arguments.get(str(field.typed_as)) for field in fields}
            source = repeats.get(column.name, column.name)
            converted[column.name] = _as_category(column, partition, source)
    return converted


def _as_category(column: pl.Series, partition: Any, source: object) -> Any:
    """With the categories of the partition's column that it repeats, and so in their order."""
    labels = column.cast(pl.String).to_pandas()
    dtype: Any = partition[source].dtype if isinstance(source, str) else None
    return labels.astype(dtype if hasattr(dtype, "categories") else "category")


def _distribute(function: Callable[..., Any], frame: Any, /, *args: Any, **kwargs: Any) -> Any:
    _, *bound = inspect.signature(function).bind(frame, *args, **kwargs).arguments.items()
    arguments = dict(bound)
    by = arguments.get("by")
    keys = [] if by is None else [by] if isinstance(by, pl.Expr) else as_list(by)
    if not keys:
        raise NprError(
            "A Dask frame needs by=: groups are spread over the workers, but one sample must fit "
            "on one worker. For a single fit, use Polars: pl.from_pandas(ddf.compute())."
        )
    if not all(isinstance(key, str) for key in keys):
        raise NprError("On a Dask frame, by takes column names. Add the key with assign first.")
    roles = DECLARED[function.__name__].roles
    used = frame[PandasTable(frame._meta.reset_index(drop=True)).used(roles, arguments)]
    call = functools.partial(_fit_partition, function, arguments)
    # The meta has no rows, so a column of the wrong type is reported as it is for a lazy plan.
    function(PandasTable(used._meta).for_call(roles, arguments)[0].lazy(), **arguments)
    meta = call(used._meta)
    # Dask takes a Parquet file's schema from these types, and an object would not tell it.
    for name, dtype in function(used._meta, **arguments).schema.items():
        if isinstance(dtype, pl.List):
            meta[name] = pl.Series(dtype=dtype).to_pandas(use_pyarrow_extension_array=True)
    shuffled = used.shuffle(on=keys, ignore_index=True)
    return shuffled.map_partitions(call, meta=meta, enforce_metadata=False)


for _function in METHODS:
    if _function.__name__ in DECLARED:
        add_method(DaskNamespace, _function, functools.partial(_distribute, _function))
