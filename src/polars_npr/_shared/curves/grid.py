"""The points of a curve: those given, the default ones, or those that follow the data."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..._engine.base.arrays import Array, Floats, Index, Mask, Pair
from ..._engine.base.ordered import Ordered, Points
from ..._errors import NprError
from ..contract import Batch, Notes, Options, limits
from ..notes import Doubt

Width: TypeAlias = Callable[[Points], Floats]
"""The bandwidth that each point would get, were it not raised to reach enough rows."""

_ROWS = 21
"""As with `bwcheck`. More end the default points sooner in a thin tail."""
_TAIL = 0.1
"""The most of each tail that the default points may leave out."""
_PROBES = 40
"""More find a tail's end more closely, and take longer."""
_FEW_VALUES = 30
"""An x with no more values than this keeps them all, however thin its tails."""


@dataclass(frozen=True)
class Grid:
    points: Floats | None
    """Those given."""
    size: int
    follows_data: bool = False

    @classmethod
    def read(cls, options: Options) -> "Grid":
        size, given = options.integer("neval", 1, limits.POINTS), options.values["eval"]
        if isinstance(given, str):
            if given.lower() != "data":
                raise NprError(
                    f"eval={given!r} is text, but a point must be a number or a time. "
                    'Pass "data" for points that follow the data.'
                )
            return cls(None, size, follows_data=True)
        points = options.points("eval") if options.given("eval") else None
        return cls(points, size if points is None else len(points))

    @property
    def is_default(self) -> bool:
        return self.points is None and not self.follows_data

    def widths(self, options: Options, name: str) -> Floats | None:
        """A bandwidth for all points, or one for each."""
        given = options.widths(name) if options.given(name) else None
        size = 1 if self.follows_data else self.size
        if given is not None and len(given) not in (1, size):
            raise NprError(
                f"{name} has {len(given)} values. Pass one"
                + (f", or one for each of the {size} points." if size > 1 else ".")
            )
        return given

    def of(self, default: Floats, following: Callable[[], Floats]) -> Points:
        """The points of each curve. The `default` and `following` grids have a row for each."""
        if self.points is not None:
            return Points.of_grid(np.tile(self.points, (len(default), 1)))
        return Points.of_grid(following() if self.follows_data else default)

    def shown(self, at: Floats) -> Mask:
        """Every curve is fitted at `size` points. One without points shows a single row, and one
        that follows the data shows each point once."""
        is_repeat = (at == np.roll(at, 1)) & self.follows_data
        return ~(np.isnan(at) | is_repeat) | (np.arange(len(at)) % self.size == 0)

    def doubt_spacing(
        self, doubts: Notes, batch: Batch, at: Floats, x: Ordered, *segments: Index
    ) -> None:
        """Note default points that step over most of the rows, which are in some `segments` of x.

        Few points must step over many rows, so the gap must also hold three times its share.
        """
        if not self.is_default or self.size < 3:
            return
        points = Points(np.concatenate(segments), np.tile(at, len(segments)))
        ranks = x.rows_before(x.rank(points, np.array([[0], [np.nextafter(0, 1)]])))
        before, through = ranks.reshape(2, len(segments), -1, self.size).sum(axis=1)
        share = np.zeros(len(at))
        share[:: self.size] = (before[:, 1:] - through[:, :-1]).max(axis=1)
        share /= x.size[np.stack(segments)].sum(axis=0)
        doubts.add(
            share > max(1 / 2, 3 / (self.size - 1)),
            lambda k: Doubt.EVEN_GRID.say(x=batch.names["x"], share=share[k]),
        )


def spread_points(x: Floats, low: float, high: float, size: int, weights: Array | None) -> Floats:
    """Even steps of (F(x) + (x - low) / (high - low)) / 2, with F that of sorted x in the range.

    Tied rows make F jump, and the steps that fall within a jump repeat their point.
    """
    inside = slice(x.searchsorted(low), x.searchsorted(high, "right"))
    mass = np.ones(len(x[inside])) if weights is None else weights[inside]
    knots = np.concatenate([[low], x[inside], [high]]).repeat(2)[1:-1]
    share = np.append(0, mass.cumsum() / mass.sum()).repeat(2)
    steps = np.linspace(0, 2, size) if size > 1 else np.ones(1)
    return np.interp(steps, share + (knots - low) / (high - low), knots)


def curve_points(
    samples: Iterable[tuple[Floats, Index | None]], shared: Pair, thick: Pair, size: int
) -> Floats:
    """A row of points for each sorted sample, given with its counts: its values within the `shared`
    range if they are few. Or else, over as much of that range as is `thick`, its values or points
    spread among them.
    """
    low, high = np.fmax(shared[0], thick[0]), np.fmin(shared[1], thick[1])
    low, high = np.where(low < high, [low, high], shared)
    grid = np.full((len(low), size), np.nan)
    for k, (every, counts) in enumerate(samples):
        if shared[0][k] < shared[1][k]:
            x = every[every.searchsorted(shared[0][k]) : every.searchsorted(shared[1][k], "right")]
            values = x[np.append(True, x[1:] != x[:-1])]
            is_thick = (low[k] <= values) & (values <= high[k])
            if len(values) > min(size, _FEW_VALUES) and is_thick.any():
                values = values[is_thick]
            if len(values) <= size:
                grid[k] = values.take(np.arange(size), mode="clip")
            else:
                grid[k] = spread_points(every, low[k], high[k], size, counts)
    return grid


def thick_range(x: Ordered, rows: int | None, width: Width) -> Pair:
    """Walking out each tail, the last row at which a window still reaches so many `rows`.

    A wide window reaches them from a lone outlier too. So they must also lie within a third of the
    way to the median, or within three times their distance at the outer decile. That last rule
    alone decides in a small sample, whose windows fall short already there.
    """
    depth = np.geomspace(_TAIL * x.size + 1, 1, _PROBES, axis=1).round().astype(np.intp) - 1
    probes = x.nth(np.hstack([depth, x.size[:, None] - 1 - depth]).T).T
    points = Points.of_grid(np.where(x.size[:, None] > 0, probes, np.nan))
    needed, allowed = (
        one.reshape(-1, _PROBES) for one in (x.nearest(points, rows or _ROWS), width(points))
    )
    inward = np.abs(points.at - x.quantiles([0.5])[points.segment, 0]).reshape(needed.shape)
    is_small, is_near = ~(needed <= allowed)[:, :1], needed <= 3 * needed[:, :1]
    is_thick = np.where(is_small, is_near, (needed <= allowed) & (is_near | (3 * needed <= inward)))
    last = np.logical_and.accumulate(is_thick, axis=1).sum(axis=1) - 1
    low, high = points.at[np.arange(len(last)) * _PROBES + last].reshape(-1, 2).T
    return low, high
