"""The `.npr` namespace of frames: every function, with the frame as its first argument."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import polars as pl

Function = TypeVar("Function", bound=Callable[..., Any])

METHODS: list[Callable[..., Any]] = []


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


def frame_method(function: Function) -> Function:
    """Make a function a method of `.npr` too."""
    add_method(FrameNamespace, function, function)
    METHODS.append(function)
    return function
