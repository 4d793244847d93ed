"""What the plan needs of every estimator."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._engine.base.arrays import Floats
from .batch import Batch
from .table import Table

_BYTES_PER_VALUE = 40
"""With its working copies. More cuts smaller pieces, and refuses a large call sooner."""
_BYTES_PER_RESULT_ROW = 600
"""The same, for the result."""


@dataclass(frozen=True)
class Footprint:
    """Roughly what one curve, estimate or sweep needs in memory."""

    windows: int = 1
    """The windows that are held at once."""
    window_bytes: int = 500
    rows: int = 1
    """Those of its result."""
    covariances: int = 0
    """The numbers that each of those rows holds in lists."""
    cluster_bytes: int = 0


def window_bytes(order: int, matches: int, fits: int = 2) -> int:
    """One window's memory under so many fits, with `matches` neighbours patched at each end."""
    return fits * 40 * (order + 3) ** 2 + 200 * matches


class Estimator(ABC):
    """Built from a call's options, which it validates; `run` trusts them."""

    settings: Mapping[str, object]
    """What `method` shows."""
    level: float | None = None
    per_day: int = 0
    """The power of x's unit in the denominator of an estimate."""
    stage_per_day: int = 0
    """The same for the two stages of a fuzzy design."""
    footprint = Footprint()
    finds_dependence = False
    """Whether it notes dependent rows itself, from rows that it has sorted anyway."""

    @abstractmethod
    def run(self, batch: Batch) -> Table: ...

    def working_bytes(self, batch: Batch) -> Floats:
        """Roughly the memory that fitting each group takes."""
        size = self.footprint
        needed = batch.comparisons * float(size.windows * size.window_bytes)
        if size.cluster_bytes and "cluster" in batch.columns:
            clusters = np.minimum(batch.lengths, batch.columns["cluster"].max(initial=0) + 1)
            needed = needed + size.cluster_bytes * clusters.astype(float)
        return needed + batch.lengths * float(_BYTES_PER_VALUE) * batch.widths

    def result_bytes(self, batch: Batch) -> float:
        size = self.footprint
        row = _BYTES_PER_RESULT_ROW + _BYTES_PER_VALUE * size.covariances
        return float(batch.comparisons.sum()) * size.rows * row
