"""The options of a chart."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import NprError
from .._shared.contract import Options, as_list

# Okabe and Ito's colours, which stay apart for colour-blind readers. Yellow is last, as it is pale.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
_DASHES: dict[str, list[float]] = {
    "solid": [1, 0],
    "dashed": [6, 4],
    "dotted": [1.5, 3],
    "dashdot": [6, 3, 1.5, 3],
}
DASHES: tuple[list[float], ...] = (*_DASHES.values(), [12, 3], [3, 3], [12, 3, 3, 3], [1.5, 6])
_TRIANGLES = ("triangle-down", "triangle-left", "triangle-right")
SHAPES = ("circle", "square", "diamond", "triangle", "cross", *_TRIANGLES)
"""With these, series stay apart in greyscale."""


def shades(count: int) -> list[str]:
    """One blue from light to dark, for series that are steps of one thing."""
    light, dark = np.array([107, 174, 214]), np.array([8, 48, 107])
    return [f"#{r:02x}{g:02x}{b:02x}" for r, g, b in np.linspace(light, dark, count).astype(int)]


@dataclass(frozen=True)
class Style:
    """None leaves the choice to the chart. A list has an entry for each series, recycled."""

    mark: str = "line"
    interval: str = "region"
    level: float | None = None
    band: bool = True
    against: float | None = None
    title: str | None = None
    caption: list[str] | None = None
    """The lines that replace the chart's own."""
    x_title: str | None = None
    y_title: str | None = None
    legend_title: str | None = None
    colors: list[str] | None = None
    interval_colors: list[str] | None = None
    dashes: list[list[float]] | None = None
    line_widths: list[float] | None = None
    point_shapes: list[str] | None = None
    point_size: float = 36
    opacity: float | None = None
    width: int | None = None
    height: int | None = None

    @classmethod
    def read(cls, arguments: Mapping[str, Any]) -> "Style":
        options = Options(arguments)
        readers: dict[str, Any] = {
            "mark": lambda name: options.choice(name, ("line", "points", "both")),
            "interval": lambda name: options.choice(
                name, ("region", "lines", "bars", "all", "none")
            ),
            "level": lambda _: options.level(),
            "band": options.flag,
            "against": options.number,
            "caption": lambda name: _caption(arguments[name]),
            "dashes": lambda name: _dashes(arguments[name]),
            "line_widths": lambda name: options.widths(name).tolist(),
            "point_size": lambda name: options.number(name, 0),
            "opacity": lambda name: options.number(name, 0),
        }
        for name in ("title", "x_title", "y_title", "legend_title"):
            readers[name] = lambda name: str(arguments[name])
        for name in ("colors", "interval_colors", "point_shapes"):
            readers[name] = lambda name: [str(value) for value in options.listed(name, 10_000)]
        for name in ("width", "height"):
            readers[name] = lambda name: options.integer(name, 1)
        style = cls(**{name: read(name) for name, read in readers.items() if options.given(name)})
        if (style.opacity or 0) > 1:
            raise NprError(f"opacity={style.opacity:g} must lie between 0 and 1.")
        return style


def _caption(given: object) -> list[str] | None:
    if isinstance(given, bool):
        return None if given else []
    if not isinstance(given, str):
        raise NprError(f"caption={given!r} must be a text, or False for none.")
    return given.splitlines()


def _dashes(given: Any) -> list[list[float]]:
    patterns = as_list(given)
    if all(isinstance(value, int | float) for value in patterns):
        patterns = [patterns]
    return [
        _DASHES[Options({"dashes": pattern}).choice("dashes", list(_DASHES))]
        if isinstance(pattern, str)
        else [Options({"dashes": length}).number("dashes", 0) for length in as_list(pattern)]
        for pattern in patterns
    ]
