"""What a formula may ask of a sum over windows. `Plain` and `Fast` both answer it.

A summand gets some rows of some windows, a line for each window, and gives a sum for each line.
A line may be padded with rows of weight zero, which must add nothing. A row may stand for several,
so a summand adds with `Rows.sum` and `Rows.dot`. Scores and quantities are those of a single row.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..base.arrays import Array, Floats, Index, Mask, times
from ..base.cached import cached
from ..windows import Design, Matching, Neighbours, Shape, Smoother, Windows
from .clusters import ClusterSums, Quantities, in_runs


class Rows:
    """The rows `index`, shaped (line, row). Each line belongs to one window, its `owner`."""

    def __init__(
        self,
        sums: "Sums",
        windows: Windows,
        owner: Index,
        index: Index,
        is_inside: Mask | bool = True,
    ) -> None:
        self.sums, self.windows, self.owner = sums, windows, owner
        self.index, self._is_inside = index, is_inside

    def take(self, values: Array) -> Array:
        """From a value for each row of the design, on the last axis, to those of these rows."""
        return values.take(self.index, axis=-1)

    def mass(self, values: Floats | None) -> Floats:
        """Like `take`, but zero on any padding. None stands for ones."""
        return (
            np.ones(self.index.shape) if values is None else self.take(values)
        ) * self._is_inside

    @cached
    def count(self) -> Index | None:
        """How many rows each stands for. None stands for ones."""
        counts = self.sums.design.counts
        return None if counts is None else self.take(counts)

    def sum(self, values: Floats) -> Floats:
        return times(values, self.count).sum(axis=-1)

    def dot(self, one: Floats, other: Floats) -> Floats:
        return np.vecdot(one, times(other, self.count))

    def rooted(self, scores: Floats) -> Floats:
        """Times the root of the count, so that their squares and products count each row."""
        return scores if self.count is None else scores * np.sqrt(self.count)

    @cached
    def d(self) -> Floats:
        """x - c."""
        return self.take(self.sums.design.rows.x) - self.windows.points.at[self.owner, None]

    @cached
    def weight(self) -> Floats:
        return self.mass(self.sums.design.weights)

    @property
    def y(self) -> Floats:
        """Shaped (column, line, row)."""
        return self.take(self.sums.y)

    @property
    def kernel_weight(self) -> Floats:
        """k = w K(d / bandwidth)."""
        return self.windows.kernel_at(self.owner, self.d) * self.weight

    def shares(self, smoother: Smoother) -> Floats:
        """a, the weights on y of a smoother's estimate."""
        return smoother(self.owner, self.d) * self.weight

    def neighbour_residuals(self) -> Floats:
        """Shaped like `y`, with each row's neighbours taken from its window alone."""
        residuals, windows = np.zeros_like(self.y), self.windows
        for line, k in enumerate(self.owner):
            own = self.sums.neighbours.within(windows.low[k], windows.high[k])
            residuals[:, line] = own.take(self.index[line] - windows.start[k], -1, mode="clip")
        return residuals


Summand: TypeAlias = Callable[[Rows], Sequence[Array]]
SiteSummand: TypeAlias = Callable[..., Sequence[Array]]
"""Given each line's window, x - c and then each mass: arrays with a first axis over lines."""
Products: TypeAlias = Callable[[Index, Callable[[Rows], Floats]], Floats]
"""Given some windows of one segment and each row's score: the sums of products of their scores."""


class Workload(NamedTuple):
    """What will be asked. No answer depends on it."""

    order: int | None = None
    """The highest order of any fit."""
    masses: Sequence[str] = ()


class Sums(ABC):
    """Sums over the rows of a design, whose columns of y are shaped (column, row)."""

    neighbours: Neighbours
    noise: Floats | None = None
    """A row's variance at each site. If it is set before the first sum, it stands for f^2."""

    def __init__(self, design: Design, y: Floats, matching: Matching, workload: Workload) -> None:
        self.design, self.y, self.matching, self.workload = design, y, matching, workload

    def mass(self, name: str) -> Floats | None:
        """Each site's sum of "w", "w^2" or "w^4", of "w y0", "w y1" and so on, or of "w f^2" or
        "w^2 f^2" for the neighbour residuals f. None stands for ones."""
        weight, _, factor = name.partition(" ")
        design, power = self.design, int(weight.partition("^")[2] or 1)
        if factor.startswith("y"):
            y = self.y[int(factor[1:])]
            return design.of_sites(y if design.weights is None else y * design.weights)
        if factor and self.noise is not None:
            return times(self.noise, design.site_weights(power))
        return self.neighbours.squares(power) if factor else design.site_weights(power)

    @abstractmethod
    def over_sites(
        self, windows: Windows, masses: Sequence[str], summand: SiteSummand, shape: Shape
    ) -> list[Floats]:
        """A sum for each window, of a summand that is linear in the masses."""

    @abstractmethod
    def total(self, windows: Windows, summand: Summand) -> list[Floats]:
        """A sum for each window."""

    @abstractmethod
    def squares(
        self, windows: Windows, scores: Callable[[Rows], Floats], shape: Shape | None = None
    ) -> Floats:
        """Each window's sum of squared scores.

        A `shape` also says that they use only d, the weight and y, and are linear in the last two.
        """

    @abstractmethod
    def by_cluster(
        self,
        windows: Windows,
        which: Index,
        quantities: Callable[[Rows], Quantities],
        shape: Shape | None = None,
        totalled: Collection[str] = (),
    ) -> ClusterSums:
        """Sums for each cluster in some windows. The `totalled` ones are summed over clusters too.

        A `shape` is as in `squares`, but the quantities may be quadratic.
        """

    @abstractmethod
    def products(self, windows: Windows) -> Products: ...

    @abstractmethod
    def rows(self, windows: Windows) -> Iterator[Rows]:
        """Each window's rows in order. One `Rows` has at most one line for a window."""

    @abstractmethod
    def stretches(self, rows: slice, lines: int) -> Iterator[slice]:
        """Cut a run of rows into stretches that `across` can hold for so many windows."""

    @abstractmethod
    def across(self, windows: Windows, which: Index, rows: slice) -> tuple[Index, Rows]:
        """Those of `which` that reach into a run of rows, and the whole run for each of them."""

    @abstractmethod
    def normal_equations(
        self, windows: Windows, nodes: Floats, order: int, *, for_variance: bool
    ) -> tuple[Floats, Floats]:
        """sum k r s' and sum k r y', for Newton's bases r up to `order` and s on all the `nodes`.

        `for_variance` says that `neighbour_variance` will be asked of this fit.
        """

    @abstractmethod
    def neighbour_variance(self, windows: Windows, smoother: Smoother) -> Floats:
        """sum a^2 f^2, for the first column's `neighbour_residuals` f."""

    def cluster_tables(
        self,
        windows: Windows,
        quantities: Callable[[Rows], Quantities],
        shape: Shape | None = None,
        totalled: Collection[str] = (),
        which: Index | None = None,
    ) -> Iterator[ClusterSums]:
        """`by_cluster` for all windows, or some, a run at a time."""
        for run in in_runs(windows, which):
            yield self.by_cluster(windows, run, quantities, shape, totalled)
