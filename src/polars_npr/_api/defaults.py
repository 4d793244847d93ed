"""Complete the options that are passed on to a frame function."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._errors import NprError, suggestion

_ELSEWHERE = {
    **dict.fromkeys(("x_label", "xlabel", "xlab"), "x_title"),
    **dict.fromkeys(("y_label", "ylabel", "ylab"), "y_title"),
    **dict.fromkeys(("x_lim", "xlim", "support"), "x_range"),
    **dict.fromkeys(("ci", "shade"), "bin_intervals"),
    **dict.fromkeys(("col_lines", "col_dots", "color"), "colors"),
    **dict.fromkeys(("scale", "bins"), "nbins"),
    **dict.fromkeys(("bw", "bandwidth"), "h"),
    "hue": "by",
}
"""What other packages call an option."""


def keywords_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Its options, with their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def with_defaults(
    function: Callable[..., Any],
    options: Mapping[str, Any],
    without: tuple[str, ...] = (),
    beside: Callable[..., Any] | None = None,
) -> dict[str, Any]:
    """Options for a frame function, completed from its signature. The caller also takes those of
    the function `beside`, which are passed over."""
    known = {name: value for name, value in keywords_of(function).items() if name not in without}
    every = known | (keywords_of(beside) if beside else {})
    for name in options:
        if name in without:
            raise NprError(f"{name} does not apply here. Use the frame method {function.__name__}.")
        if name not in every:
            meant = _ELSEWHERE.get(name)
            hint = suggestion(meant or name, every, least=1 if meant else 0.75)
            owners = " or ".join(one.__name__ for one in (function, beside) if one)
            raise NprError(f"{name} is not an option of {owners}.{hint}")
    return known | {name: value for name, value in options.items() if name in known}
