"""The `.npr` namespace of frames: every function, with the frame as its first argument."""

import functools
from collections.abc import Callable
from typing import Any

import polars as pl

from .density import kdbwselect, kdrobust
from .discontinuity import rdbins, rdbwselect, rdrobust
from .presentation import plot, rdplot, summary
from .regression import contrast, contrast_test, lpbwselect, lprobust
from .snooping import late, lpsnoop, rdsnoop, trimmed_ate

ESTIMATORS: tuple[Callable[..., Any], ...] = (
    *(lprobust, lpbwselect, kdrobust, kdbwselect, contrast, contrast_test),
    *(rdrobust, rdbwselect, rdbins, rdsnoop, lpsnoop, trimmed_ate, late),
)
_PRESENTERS: tuple[Callable[..., Any], ...] = (summary, plot, rdplot)


def add_method(namespace: type, function: Callable[..., Any], call: Callable[..., Any]) -> None:
    """Give a namespace a method with the name, signature and docstring of `function`."""

    @functools.wraps(function)
    def method(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        return call(self._frame, *args, **kwargs)

    setattr(namespace, function.__name__, method)


@pl.api.register_dataframe_namespace("npr")
@pl.api.register_lazyframe_namespace("npr")
class FrameNamespace:
    """Kernel estimators of a frame, and the summary and chart of a result."""

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame) -> None:
        self._frame = frame


for _function in ESTIMATORS + _PRESENTERS:
    add_method(FrameNamespace, _function, _function)
