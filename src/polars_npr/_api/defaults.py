"""Complete the options that are passed on to a frame function."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._errors import NprError
from .._estimators.common.options import suggestion


def with_defaults(
    function: Callable[..., Any], options: Mapping[str, Any], without: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Options for one of the frame functions, completed from its signature."""
    parameters = inspect.signature(function).parameters.values()
    known = {
        p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in without
    }
    for name in options:
        if name in without:
            raise NprError(f"{name} does not apply here. Use the frame method {function.__name__}.")
        if name not in known:
            raise NprError(
                f"{name} is not an option of {function.__name__}.{suggestion(name, known)}"
            )
    return known | dict(options)
