"""The options that a density and the test of its continuity share."""

from dataclasses import dataclass

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.base.ordered import Ordered, Points
from ..._engine.windows import COMPACT_KERNELS, Kernel
from ..._errors import NprError
from ..._shared.contract import Options, limits


@dataclass(frozen=True)
class SlopeSettings:
    j: int
    """The coefficient of the fit that is wanted: 0 for F, 1 for the density, and so on."""
    p: int
    q: int
    kernel: Kernel
    bwcheck: int
    masspoints: bool
    compat: bool

    @classmethod
    def read(cls, options: Options, j: int, default_p: int) -> "SlopeSettings":
        p = options.integer("p", 0, limits.ORDER, default=default_p)
        if p < max(j, 1):
            raise NprError(
                f"p={p} is too low: the fit is to the distribution function, whose slope is the "
                f"density. Pass p={default_p}, or at least {max(j, 1)}."
            )
        return cls(
            j,
            p,
            options.bias_order(p),
            options.kernel(COMPACT_KERNELS),
            options.integer("bwcheck", 0, default=0),
            options.flag("masspoints"),
            options.flag("compat"),
        )

    def floor(self, rows: Ordered, points: Points, order: int, spare: int = 21) -> Floats:
        """The bandwidth that reaches `order + spare` rows and `order + 6` distinct x."""
        distinct = order + (spare if self.compat else 6)
        return np.maximum(
            rows.nearest(points, order + spare), rows.distinct.nearest(points, distinct)
        )

    def describe(self, **own: object) -> dict[str, object]:
        flags = {} if self.masspoints else {"masspoints": False}
        flags |= {"compat": True} if self.compat else {}
        return {"p": self.p, "q": self.q, "kernel": self.kernel.name, **own, **flags}
