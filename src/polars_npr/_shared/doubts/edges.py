"""The edges of the data, past which a density's window finds nothing."""

from collections.abc import Iterator

import numpy as np

from ..._engine.base.arrays import Floats, Mask
from ..._engine.base.ordered import Ordered, Points
from ..._engine.windows import Kernel

_EDGE_ROWS = 10
"""More tell an edge from a thin tail more surely, but look further from it."""


def dense_edges(
    x: Ordered, points: Points, bandwidth: Floats, kernel: Kernel, estimate: Floats
) -> Iterator[tuple[str, Floats, Floats, Mask]]:
    """For each end: its name, its place and the span of its last rows in each segment, and which
    windows run past it although it is no thin tail. `estimate` is the density at each point.
    """
    (segment, at), rows = points, np.clip(x.size // 4, 1, _EDGE_ROWS)
    radius = bandwidth * (1 if kernel.is_polynomial else 2.5)
    typical = np.where(x.iqr > 0, 0.5 / x.iqr, 1 / x.range)[segment]
    for side, edge, gap in (
        ("lower", x.first, x.nth(rows) - x.first),
        ("upper", x.last, x.last - x.nth(x.size - 1 - rows)),
    ):
        density, passes = (rows / x.size / gap)[segment], np.abs(at - edge[segment]) < radius
        is_sharp = (gap[segment] < radius / 3) & (density > estimate / 5)
        yield side, edge, gap, passes & ((density > 0.5 * typical) | is_sharp)
