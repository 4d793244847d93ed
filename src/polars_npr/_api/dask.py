"""The `.npr` namespace of Dask frames."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import polars as pl

from .._errors import NprError
from .._estimators.common.options import as_list
from .._frames.columns import COLUMN_ARGUMENTS
from .namespace import ESTIMATORS, add_method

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
    # Arrow's types keep nulls apart from NaN, and are the same whether or not there are any.
    return function(pl.from_pandas(partition), **arguments).to_pandas(
        use_pyarrow_extension_array=True
    )


def _used_columns(arguments: dict[str, Any], known: list[str]) -> list[str]:
    used = set()
    for name in COLUMN_ARGUMENTS:
        value = arguments.get(name)
        for item in [value] if isinstance(value, pl.Expr) else as_list(value):
            if isinstance(item, pl.Expr) and item.meta.has_multiple_outputs():
                return known
            used |= set(item.meta.root_names()) if isinstance(item, pl.Expr) else {item}
    return [name for name in known if name in used]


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
    call = functools.partial(_fit_partition, function, arguments)
    meta = call(frame._meta)
    used = frame[_used_columns(arguments, list(frame.columns))]
    return used.shuffle(on=keys, ignore_index=True).map_partitions(call, meta=meta)


for _function in ESTIMATORS:
    add_method(DaskNamespace, _function, functools.partial(_distribute, _function))
