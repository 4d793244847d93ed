"""What an estimator is given: the complete rows of some groups, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._engine.arrays import Array, Floats, Index, owners, reduce_segments, spread_over
from ..._engine.design import Clusters, Design
from ..._engine.ordered import Ordered
from ..._engine.sorting import permuted, sort_segments
from .scale import Scale


@dataclass(frozen=True)
class Arms:
    """The values of a treatment column, which the batch holds as codes into `labels`."""

    labels: Sequence[object]
    present: Sequence[Index]
    """Each group's codes, those of incomplete rows included."""


@dataclass(frozen=True)
class Batch:
    offsets: Index
    columns: Mapping[str, Array]
    """By role. The arrays may be the caller's own: never write to them."""
    names: Mapping[str, str]
    """By role, quoted for use in messages."""
    scale: Scale
    arms: Arms | None = None
    covariates: Sequence[str] = ()

    @property
    def sizes(self) -> Index:
        return np.diff(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def groups(self, start: int, stop: int) -> "Batch":
        first, last = self.offsets[start], self.offsets[stop]
        return replace(
            self,
            offsets=self.offsets[start : stop + 1] - first,
            columns={role: values[..., first:last] for role, values in self.columns.items()},
            arms=self.arms and replace(self.arms, present=self.arms.present[start:stop]),
        )

    def arrange(
        self, outcomes: Sequence[str], segments: "Segments | None" = None, origin: float = 0.0
    ) -> tuple[Design, Floats]:
        """Sort by x within segments, which are the groups unless given.

        Returns the design of x - origin, and a fresh array with a row for each outcome column.
        """
        segments = segments or Segments(self.offsets, np.arange(len(self)))
        x, offsets = self.columns["x"], segments.offsets
        if len(self.columns) == len(self) == 1:
            return Design(Ordered(np.sort(x), offsets)), np.empty((0, len(x)))
        if segments.order is None:
            x, order = sort_segments(x, self.offsets)
        else:
            x, order = sort_segments(x[segments.order], offsets)
            order = segments.order[order]

        sources = [row for role in outcomes for row in np.atleast_2d(self.columns[role])]
        y = np.empty((len(sources), len(x)))
        for source, target in zip(sources, y, strict=True):
            permuted(source, order, out=target)
        if origin:
            x -= origin
        clusters = weights = None
        if "cluster" in self.columns:
            code, count = self._cluster_codes()
            clusters = Clusters(code[order], count[segments.group])
        if "weights" in self.columns:
            # Only ratios of weights matter, and their squares must not overflow.
            weights = self.columns["weights"]
            largest = reduce_segments(weights, self.offsets, np.maximum)
            weights = (weights / spread_over(np.where(largest > 0, largest, 1), self.offsets))[
                order
            ]
        return Design(Ordered(x, offsets), weights, clusters), y

    def _cluster_codes(self) -> tuple[Index, Index]:
        """Number each group's clusters from zero, and count them."""
        code, group = self.columns["cluster"], owners(self.offsets)
        base = int(code.max(initial=0)) + 1
        key = group * base + code
        if base * len(self) <= 4 * len(key):
            used = np.bincount(key, minlength=1) > 0
            keys, dense = np.flatnonzero(used), (np.cumsum(used) - 1)[key]
        else:
            keys, dense = np.unique(key, return_inverse=True)
        first = np.searchsorted(keys, np.arange(len(self) + 1) * base)
        return dense - first[group], np.diff(first)


@dataclass(frozen=True)
class Segments:
    """Parts of groups that are fitted apart: arms, or the sides of a cutoff."""

    offsets: Index
    group: Index
    order: Index | None = None
    """The permutation that brings each segment's rows together, unless sorting by x does."""
