"""Find the censored times behind an outcome that is made of pseudo-observations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from .._engine.adjust.pseudo_values import times_behind
from .._engine.base.arrays import Floats, Index, Mask, owners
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


def follow_up_in(
    name: str, y: Floats, offsets: Index, arms: Sequence[Floats], is_used: Mask
) -> FollowUp | None:
    """That of a plain column which `survival` made beforehand: over all rows, arms or groups."""
    # The rows that reach the horizon share the largest value, which is a fraction above 1.
    top = np.fmax.reduce(y, initial=0)
    if not (top > 1 and top % 1 and np.count_nonzero(y == top) > 1 and np.fmin.reduce(y) < 0):
        return None
    (known,), group = np.nonzero(~np.isnan(y)), owners(offsets)
    by_arm = [np.unique(arm, return_inverse=True)[1] for arm in arms]
    for stratum in (0 * group, *by_arm, group, *(group + arm * len(offsets) for arm in by_arm)):
        time, is_event = np.zeros(len(y)), np.zeros(len(y), dtype=bool)
        order = known[stratum[known].argsort(kind="stable")]
        for rows in np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1):
            if (found := times_behind(y[rows])) is None:
                break
            time[rows], is_event[rows] = found
        else:
            used = time[is_used], is_event[is_used], y[is_used], stratum[is_used]
            return FollowUp(repr(name), *used, at=1, of_mean=False, is_weighted=False, unit=1)
    return None


def _is_marked(expr: pl.Expr) -> bool:
    return f'"{_SURVIVAL}' in str(expr) or f'"{_MEAN}' in str(expr)
