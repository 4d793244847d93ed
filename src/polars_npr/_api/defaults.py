"""Complete the options that are passed on to a frame function, and explain unknown ones."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._errors import UnknownOption, suggestion
from . import deferred

METHODS: list[Callable[..., Any]] = []
"""The functions that are methods of `.npr` too."""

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
    if refused := [name for name in options if name in without]:
        raise UnknownOption(
            f"{refused[0]} does not apply here. Use the frame method {function.__name__}."
        )
    if options.keys() - known.keys() - (keywords_of(beside) if beside else {}).keys():
        raise unknown_option(options, function, *filter(None, [beside]))
    return known | {name: value for name, value in options.items() if name in known}


def unknown_option(options: Mapping[str, Any], *functions: Callable[..., Any]) -> UnknownOption:
    """The error for the first that none of the `functions` takes. It says which calls do."""
    every = [name for one in functions for name in inspect.signature(one).parameters]
    offered = [name for one in functions for name in keywords_of(one)]
    name = next(name for name in options if name not in (offered if len(functions) > 1 else every))
    owners = " or ".join(one.__name__ for one in functions)
    if name == "vce" and str(options[name]).lower() == deferred.HAC:
        return UnknownOption(deferred.no_hac(owners))
    kin = [one for one in METHODS if one.__name__ in deferred.DECLARED]
    meant = _ELSEWHERE.get(name)
    hint = suggestion(meant or name, offered, least=1 if meant else 0.75)
    if takers := sorted(one.__name__ for one in kin if name in keywords_of(one)):
        hint = f" These calls take it: {', '.join(takers)}."
    return UnknownOption(f"{name} is not an option of {owners}.{hint}")
