"""What is found at each point, gathered from a few boxes at a time."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from ..._engine.base.arrays import Array, Floats, Index, Mask
from ..._engine.inference.intervals import Inference, band_crit, correlation_of
from ..._engine.variance import Pooled
from ..._shared.contract import Table, band_columns


@dataclass
class Estimates:
    """Named values with one entry for each point, and sparse matrices with one line for each."""

    size: int
    values: dict[str, Array] = field(default_factory=dict)
    _matrices: dict[str, list[Any]] = field(default_factory=dict)
    _order: list[Index] = field(default_factory=list)

    def write(self, which: Index, columns: dict[str, Any]) -> None:
        self._order.append(which)
        for name, values in columns.items():
            if scipy.sparse.issparse(values):
                self._matrices.setdefault(name, []).append(values)
            else:
                self.values.setdefault(name, np.empty(self.size, values.dtype))[which] = values

    def replace(self, which: Index, other: "Estimates") -> None:
        """Take some points from `other`, which has only those."""
        for name, values in other.values.items():
            self.values[name][which] = values
        for name, parts in other._matrices.items():
            self._matrices[name] += parts
        self._order += [which[some] for some in other._order]

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def matrix(self, name: str) -> Any:
        """It has a column for each row, or else for each cluster."""
        latest = {point: line for line, point in enumerate(np.concatenate(self._order).tolist())}
        lines = [latest[point] for point in range(self.size)]
        return scipy.sparse.vstack(self._matrices[name], "csr")[lines]

    @property
    def pooled(self) -> Pooled:
        return Pooled(*(self.values[f"pooled {name}"] for name in Pooled._fields))


def products(scores: Any) -> Floats:
    """scores @ scores.T, which is quicker in a full matrix unless that is large."""
    if math.prod(scores.shape) < 1 << 23:
        scores = scores.toarray()
        return scores @ scores.T
    return (scores @ scores.T).toarray()


def squares(scores: Any) -> Floats:
    return (scores * scores).sum(axis=1)


def entries(matrix: Any) -> Floats:
    """The count of those in each line."""
    return np.diff(matrix.indptr) * 1.0


def write_band(
    table: Table, inference: Inference, covariance: Floats, level: float, sound: Mask
) -> None:
    """`covariance` is that of the table's first points, of which some are `sound`."""
    crit, rows = np.full(len(table.group), np.nan), np.flatnonzero(sound)
    if len(rows):
        variance = table.values["std_error_rb"][rows] ** 2
        correlation = correlation_of(covariance[np.ix_(rows, rows)], variance)
        crit[rows] = band_crit(correlation, inference.variance[rows] > 0, level)
    table.values |= band_columns(inference, crit)
