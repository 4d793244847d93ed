"""Find the censored times behind an outcome that is made of pseudo-observations."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from .._engine.base.arrays import Mask
from .._shared.doubts.follow_up import FollowUp
from .columns import Column
from .precision import is_narrow, widen

_SURVIVAL, _MEAN = "P(@ > ", "min(@, "
_DAY = 86_400e6
"""In microseconds."""


def marks(at: float, shown: str, *, of_mean: bool) -> tuple[float, str]:
    """The last two inputs of such an expression: its horizon, and what to call it."""
    return at, f"{_MEAN if of_mean else _SURVIVAL}{shown})"


@dataclass(frozen=True)
class Censored:
    name: str
    columns: list[Column]
    """The time, the event, a hash of `.over`'s keys, and the values unless they are the outcome."""
    outcome: Column
    at: float
    of_mean: bool
    is_weighted: bool

    @classmethod
    def behind(cls, outcome: Column) -> "Censored | None":
        if not (outcome.is_computed and _is_marked(outcome.expr)):
            return None
        # From the top down: any functions of the values and .over, then .explode, and the inputs.
        path = [outcome.expr.meta.undo_aliases()]
        while inner := [one for one in path[-1].meta.pop() if _is_marked(one)]:
            path.append(inner[0])
        if len(path) < 4 or len(inputs := path[-3].meta.pop()) < 4:
            return None
        label, at, *weights, event, time = (one.meta.pop()[0] for one in inputs)
        if time.meta.has_multiple_outputs():
            return None
        overs = [one for one, inner in pairwise(path[:-3]) if str(one).startswith(f"{inner}.over(")]
        keys = [key for one in overs for key in one.meta.pop() if not _is_marked(key)]
        stratum = pl.struct(one.alias(str(k)) for k, one in enumerate([time.is_null(), *keys]))
        exprs = [time, event, stratum.hash()]
        if len(path) > 4 + len(overs):
            exprs.append(path[-4].over(keys) if keys else path[-4])
        columns = [Column("", pl.Null(), one, f"{outcome.slot}:{k}") for k, one in enumerate(exprs)]
        name = time.meta.output_name(raise_if_undetermined=False) or outcome.name
        of_mean = pl.select(label).item().startswith(_MEAN)
        return cls(name, columns, outcome, pl.select(at).item(), of_mean, bool(weights))

    def follow_up(self, series: Mapping[str, pl.Series], is_used: Mask) -> FollowUp | None:
        """That of the rows used. None if the outcome has a value where these have none."""
        time, event, keys, values, *_ = (series[one.slot] for one in (*self.columns, self.outcome))
        unit = _DAY if self.of_mean and time.dtype == pl.Duration else 1.0
        if time.dtype == pl.Duration:
            time = time.dt.total_microseconds()
        elif is_narrow(time.dtype):
            time = pl.Series(widen(time.to_numpy(), [self.at]))
        t, e, y = (one.cast(pl.Float64).to_numpy()[is_used] for one in (time, event, values))
        if np.isnan(y).any():
            return None
        stratum = np.unique(keys.to_numpy()[is_used], return_inverse=True)[1]
        return FollowUp(
            repr(self.name), t, e == 1, y, stratum, self.at, self.of_mean, self.is_weighted, unit
        )


def _is_marked(expr: pl.Expr) -> bool:
    return f'"{_SURVIVAL}' in str(expr) or f'"{_MEAN}' in str(expr)
