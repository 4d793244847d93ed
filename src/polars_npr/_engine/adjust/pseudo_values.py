"""Pseudo-observations of a Kaplan-Meier curve (Andersen, Klein and Rosthøj 2003)."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import (
    Floats,
    Index,
    Mask,
    owners,
    reduce_segments,
    running_sums,
    sizes_of,
    spread_over,
    times,
)
from ..base.ordered import Ordered
from ..base.sorting import sort_segments

_ROUNDING = 1e-9
"""Values that differ by less are the same."""


class PseudoValues(NamedTuple):
    values: Floats
    """For each row. The rest are for each group."""
    is_unknown: Mask
    """Follow-up ends before `at`, with some rows still alive."""
    is_censored: Mask
    """Some row was lost before `at`."""
    reaching: Floats
    """The weight of the rows that were followed up to `at`."""


def pseudo_values(
    time: Floats,
    is_event: Mask,
    offsets: Index,
    at: float,
    weights: Floats | None,
    *,
    of_mean: bool,
) -> PseudoValues:
    """Those of theta = S(at) or, `of_mean`, of the integral of S up to `at`.

    This is the infinitesimal jackknife. At each time t_j there are d_j events among the r_j rows
    still at risk. With G_j = S(at), or the integral of S from t_j to `at`, and
    g_j = G_j / (r_j - d_j), a row at t_k gets

        theta + n (the sum over j <= k of g_j d_j / r_j, less g_k if it is an event)

    With `weights`, all positive, n, d and r are sums of them, and theta is the weighted mean.
    """
    # What happens after `at` plays no part, so those rows are as if censored there.
    time, is_event = np.minimum(time, at), is_event & (time <= at)
    reaching = reduce_segments(times(time == at, weights), offsets)
    is_censored = reduce_segments(~is_event & (time < at), offsets) > 0
    exact = time if of_mean else 1.0 - is_event
    if not is_censored.any():
        return PseudoValues(exact, is_censored, is_censored, reaching)

    ordered, order = sort_segments(time, offsets)
    rows = Ordered(ordered, offsets)
    starts = np.arange(len(time) + 1) if rows.run_starts is None else rows.run_starts
    t, sites, events = rows.distinct.x, rows.distinct.offsets, is_event[order]
    last, group = sites[1:][sizes_of(sites) > 0] - 1, owners(sites)
    w = None if weights is None else weights[order]
    d = times(events * 1.0, w)
    d = d if rows.run_starts is None else reduce_segments(d, starts)
    if w is None:
        n, r = rows.size * 1.0, spread_over(offsets[1:], sites) - starts[:-1] * 1.0
    else:
        n, r = rows.total(w), running_sums(w[::-1], offsets[-1] - offsets[::-1])[::-1][starts[:-1]]
    survives = d < r * (1 - 1e-12)
    alive = np.exp(running_sums(np.log1p(-d / r, where=survives, out=np.zeros(len(d))), sites))
    alive *= survives

    final = np.zeros(len(reaching))
    final[group[last]] = alive[last]
    theta, remaining = final, spread_over(final, sites)
    if of_mean:
        following = np.append(t[1:], at)
        following[last] = at
        areas = alive * (following - t)
        total = reduce_segments(areas, sites)
        theta = rows.first + total
        remaining = spread_over(total, sites) - running_sums(areas, sites) + areas
    g = np.divide(remaining, r - d, where=survives, out=np.zeros(len(d)))
    of_censored, of_event = running_sums(g * d / r, sites), g
    if rows.run_starts is not None:
        of_censored, of_event = (one.repeat(np.diff(starts)) for one in (of_censored, of_event))
    values = np.empty(len(time))
    influence = of_censored - events * of_event
    values[order] = spread_over(theta, offsets) + spread_over(n, offsets) * influence

    is_unknown = (reaching == 0) & (final > 0)
    values = np.where(spread_over(is_censored, offsets), values, exact)
    values = np.where(spread_over(is_unknown, offsets), np.nan, values)
    return PseudoValues(values, is_unknown, is_censored, reaching)


def times_behind(values: Floats) -> tuple[Floats, Mask] | None:
    """Times and events whose unweighted pseudo-observations of S(1) these are, if there are such.

    By the formula above, an event's value is at most 0 and falls only where rows are censored. Any
    other is at least theta and rises only at events. So the two kinds of run take turns in time.
    """
    is_event, theta = values < _ROUNDING, values.mean()
    if is_event.all() or (first := values[~is_event].min()) < theta - _ROUNDING:
        return None
    time, is_lost_first = np.empty(len(values)), first < theta + _ROUNDING
    for rows, turn in ((is_event, is_lost_first), (~is_event, not is_lost_first)):
        sizes, code = np.unique(np.abs(values[rows]), return_inverse=True)
        time[rows] = 2 * (np.diff(sizes, prepend=sizes[:1]) > _ROUNDING).cumsum()[code] + turn + 1
    time /= time.max()
    again = pseudo_values(time, is_event, np.array([0, len(time)]), 1, None, of_mean=False).values
    return (time, is_event) if np.allclose(again, values, rtol=0, atol=1000 * _ROUNDING) else None
