"""The rows in the boxes around some points, side by side."""

from typing import Any, Protocol

import numpy as np
import scipy

from ..base.arrays import Floats, Index, renumbered
from ..base.cached import cached
from ..windows import Kernel


class Scatter(Protocol):
    """What a box needs of the rows that it is cut from."""

    x: tuple[Floats, Floats]
    weights: Floats | None
    clusters: Index | None
    noise: Floats | None


class Boxes:
    """Arrays have a line for each of the points `which`, padded with rows of no weight."""

    def __init__(self, cloud: Scatter, at: Floats, which: Index, rows: list[Index]) -> None:
        self.cloud, self.which, self.size = cloud, which, np.array(list(map(len, rows)))
        self.is_real = np.arange(self.size.max(initial=1)) < self.size[:, None]
        self.index = np.zeros(self.is_real.shape, dtype=np.intp)
        self.index[self.is_real] = np.concatenate(rows)
        self.d = np.array([x.take(self.index) for x in cloud.x]) - at[which].T[..., None]
        """x - c, shaped (axis, line, row)."""
        self.d *= self.is_real
        self.weight = self.is_real * (1.0 if cloud.weights is None else cloud.weights[self.index])

    def kernel_weight(self, kernel: Kernel, bandwidth: Floats) -> Floats:
        """k = w K(d_1 / h_1) K(d_2 / h_2). `bandwidth` has a pair for every point of the call."""
        one, other = kernel(self.d / bandwidth[self.which].T[..., None])
        return one * other * self.weight

    @cached
    def clusters(self) -> Index | None:
        """Numbered afresh, so that tables of them stay small."""
        if (codes := self.cloud.clusters) is None:
            return None
        return renumbered(codes[self.index].ravel())[1].reshape(self.index.shape)

    def by_unit(self, values: Floats, units: int) -> Any:
        """A sparse matrix with a line for each box, and a column for each row or else cluster."""
        index, clusters = self.index[self.is_real], self.cloud.clusters
        parts = values[self.is_real], index if clusters is None else clusters[index]
        matrix = scipy.sparse.csr_array(
            (*parts, np.append(0, self.size.cumsum())), (len(self.size), units)
        )
        if clusters is not None:
            matrix.sum_duplicates()
        return matrix

    @property
    def is_surrounded(self) -> Any:
        """Whether each of the four closed quadrants about the point holds a row."""
        sides = [(d <= 0, d >= 0) for d in self.d]
        found = [(one & other & self.is_real).any(axis=1) for one in sides[0] for other in sides[1]]
        return np.logical_and.reduce(found)
