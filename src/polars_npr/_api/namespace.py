"""The `.npr` namespace of frames: every function, with the frame as its first argument."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import polars as pl

from .defaults import METHODS, unknown_option

Function = TypeVar("Function", bound=Callable[..., Any])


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


def explaining(function: Function) -> Function:
    """Let a function explain an option that it lacks."""
    known = frozenset(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: Any, **options: Any) -> Any:
        if not known >= options.keys() and "options" not in known:
            raise unknown_option(options, function)
        return function(*args, **options)

    return cast(Function, checked)


def frame_method(function: Function) -> Function:
    """Make a function a method of `.npr` too."""
    function = explaining(function)
    add_method(FrameNamespace, function, function)
    METHODS.append(function)
    return function
