"""The one place that chooses an implementation."""

import numpy as np

from ..base.arrays import Floats
from ..windows import Design, Matching
from .fast.sums import Fast
from .interface import Sums, Workload

IMPLEMENTATION: type[Sums] = Fast


def sums_over(
    design: Design,
    y: Floats | None = None,
    matching: Matching | None = None,
    workload: Workload | None = None,
) -> Sums:
    y = np.empty((0, len(design.rows.x))) if y is None else y
    return IMPLEMENTATION(design, y, matching or Matching(), workload or Workload())
