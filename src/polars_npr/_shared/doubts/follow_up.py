"""Doubts about pseudo-observations as an outcome, which only the times behind them can show."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._engine.adjust.pseudo_values import pseudo_values
from ..._engine.base.arrays import Floats, Index, Mask, offsets_of, reduce_segments, times
from ..._engine.base.ordered import Ordered, Points, sorted_rows
from ..contract import Batch, Notes, Table
from ..notes import Doubt
from .windows import axes_of

_BIN_ROWS, _MOST_BINS = 60, 5
"""Narrower bins see follow-up change faster, and each knows it less surely. See `troubled_rows`."""
_Z, _MATERIAL = 4, 3 / 4
"""In standard errors: how clearly a bin's follow-up must differ, and how far its mean be off."""
_FEW, _INNER = 3, 3 / 4
"""Outcomes of one kind, and the part of a window in which a row has weight enough to count."""


class FollowUp(NamedTuple):
    """The arrays have a value for each of a batch's rows."""

    name: str
    time: Floats
    is_event: Mask
    values: Floats
    """The pseudo-observations. The outcome may be a function of them, such as the risk."""
    stratum: Index
    """Rows whose values were computed together share one."""
    at: float
    of_mean: bool
    is_weighted: bool
    unit: float
    """That of the values, in the unit of `time`."""


def doubt_follow_up(table: Table, batch: Batch, follow_up: FollowUp) -> None:
    is_lost = ~follow_up.is_event & (follow_up.time < follow_up.at)
    is_censored = reduce_segments(is_lost, batch.offsets) > 0
    notes = _unweighted(batch, follow_up, is_censored)
    surplus = _surplus(batch, follow_up, is_lost)
    for group in np.flatnonzero(is_censored & ~notes.present).tolist():
        if reason := _uneven_censoring(batch, follow_up, surplus, group):
            notes.set(group, reason)
    table.doubts.inherit(notes, table.group)
    if "x" in batch.columns and "conf_low" in table.values:
        _doubt_one_fate(table, batch, follow_up, is_censored)


def _unweighted(batch: Batch, follow_up: FollowUp, is_censored: Mask) -> Notes:
    notes = Notes(len(batch))
    given = [role for role in ("counts", "weights") if role in batch.columns]
    if given and not follow_up.is_weighted:
        mass = _mass(batch, np.arange(batch.offsets[-1]))
        columns = [f"pl.col({batch.names[role]})" for role in given]
        low, high = (reduce_segments(mass, batch.offsets, end) for end in (np.minimum, np.maximum))
        notes.add(
            is_censored & (low < high),
            Doubt.UNWEIGHTED_SURVIVAL.say(
                time=follow_up.name, roles=" and ".join(given), weights=" * ".join(columns)
            ),
        )
    return notes


def _counts(batch: Batch, rows: Index) -> Index | None:
    return None if batch.counts is None else batch.counts[rows]


def _mass(batch: Batch, rows: Index) -> Floats:
    weights = batch.columns["weights"][rows] if "weights" in batch.columns else np.ones(len(rows))
    return times(weights, _counts(batch, rows))


def _surplus(batch: Batch, follow_up: FollowUp, is_lost: Mask) -> Floats:
    """Each row's follow-up less its stratum's mean, by pseudo-observations of censoring."""
    mass, surplus = _mass(batch, np.arange(len(is_lost))), np.zeros(len(is_lost))
    rows = np.flatnonzero(mass > 0)
    rows = rows[follow_up.stratum[rows].argsort(kind="stable")]
    sizes, time, at = np.bincount(follow_up.stratum[rows]), follow_up.time[rows], follow_up.at
    offsets, mass, is_lost = offsets_of(sizes), mass[rows], is_lost[rows]
    # If a stratum's last row has an event, its follow-up is taken to have gone on.
    is_last = time == reduce_segments(time, offsets, np.maximum).repeat(sizes)
    time = np.where(is_last & ~is_lost, at, time)
    values = pseudo_values(time, is_lost, offsets, at, mass, of_mean=True).values
    mean = reduce_segments(mass * values, offsets) / reduce_segments(mass, offsets)
    surplus[rows] = values - mean.repeat(sizes)
    return surplus


def _uneven_censoring(batch: Batch, follow_up: FollowUp, surplus: Floats, group: int) -> str | None:
    """Compare the values with Kaplan and Meier's estimate within each arm, side and bin of x."""
    rows = np.arange(*batch.offsets[group : group + 2])
    rows = rows[_mass(batch, rows) > 0]
    parts = [batch.columns[role][rows] for role in ("treatment", "across") if role in batch.columns]
    if len(batch.cutoff):
        parts.append(batch.columns["x"][rows] >= batch.cutoff[group])
    part = np.zeros(len(rows), dtype=np.intp)
    for labels in parts:
        values, code = np.unique(labels, return_inverse=True)
        part = np.unique(part * len(values) + code, return_inverse=True)[1]
    counts = _counts(batch, rows)

    def is_biased(bins: Index | int) -> bool:
        code = part * _MOST_BINS + bins
        in_bins, sizes = rows[code.argsort(kind="stable")], np.bincount(code)
        return _is_biased(batch, follow_up, surplus, in_bins, offsets_of(sizes[sizes > 0]))

    axes = zip(np.atleast_2d(batch.columns.get("x", ())), batch.titles.get("x", ()), strict=False)
    if is_biased(0):
        where, case = "between the groups, arms or sides", None
    elif along := [title for x, title in axes if is_biased(_bins(x[rows], part, counts))]:
        where, case = f"along {along[0]!r}", "along x"
    else:
        return None
    return Doubt.UNEVEN_FOLLOW_UP.say(case, time=follow_up.name, where=where)


def _bins(x: Floats, part: Index, counts: Index | None) -> Index:
    """Bins of equal size in each part. Tied rows stay together."""
    bins = np.zeros(len(x), dtype=np.intp)
    by_part, offsets = part.argsort(kind="stable"), offsets_of(np.bincount(part))
    ordered, order = sorted_rows(x[by_part], offsets, None if counts is None else counts[by_part])
    order = by_part[order]
    for k, (start, stop) in enumerate(pairwise(ordered.offsets.tolist())):
        count = np.clip(ordered.size[k] // _BIN_ROWS, 1, _MOST_BINS)
        edges = ordered.quantiles(np.arange(1, count) / count)[k]
        bins[order[start:stop]] = edges.searchsorted(ordered.x[start:stop])
    return bins


def _is_biased(
    batch: Batch, follow_up: FollowUp, surplus: Floats, rows: Index, offsets: Index
) -> bool:
    """Whether some bin has follow-up of its own, and a mean off that of values from it alone."""
    mass, given = _mass(batch, rows), follow_up.values[rows] * follow_up.unit
    time, is_event = follow_up.time[rows], follow_up.is_event[rows]
    own = pseudo_values(time, is_event, offsets, follow_up.at, mass, of_mean=follow_up.of_mean)
    total, size = reduce_segments(mass, offsets), np.diff(offsets)
    counts = _counts(batch, rows)

    def mean_and_error(values: Floats) -> tuple[Floats, Floats]:
        mean = reduce_segments(mass * values, offsets) / total
        squares = (mass * (values - mean.repeat(size))) ** 2 / (1 if counts is None else counts)
        return mean, np.sqrt(reduce_segments(squares, offsets)) / total

    (more, of_more), (mean, of_mean) = mean_and_error(surplus[rows]), mean_and_error(given)
    differs = np.abs(more) > _Z * of_more + 1e-9 * follow_up.at
    is_off = np.abs(mean - mean_and_error(own.values)[0]) > _MATERIAL * of_mean
    is_large = Ordered(time, offsets, counts).size >= _BIN_ROWS / 2
    return bool((is_large & differs & (is_off | own.is_unknown)).any())


def _doubt_one_fate(table: Table, batch: Batch, follow_up: FollowUp, is_censored: Mask) -> None:
    """Where all rows near a point fare alike, their values hardly vary, whatever the chance."""
    has_event = follow_up.is_event & (follow_up.time <= follow_up.at)
    fates = {"with an event by then": has_event}
    if not follow_up.of_mean:
        fates["known to survive so long"] = ~has_event & (follow_up.time >= follow_up.at)
    for fate, is_so in fates.items():
        (rows,), few = is_so.nonzero(), np.zeros(len(table.group), dtype=bool)
        offsets = rows.searchsorted(batch.offsets)
        for x, _name, (low, high) in axes_of(table, batch):
            ordered, _ = sorted_rows(x[rows], offsets, _counts(batch, rows))
            centres, reach = Points(table.group, (low + high) / 2), _INNER * (high - low) / 2
            few |= (ordered.count(centres, reach) < _FEW) & (reach > 0)
        table.doubts.add(
            few & is_censored[table.group],
            Doubt.FATES_ALIKE.say(count=_FEW, time=follow_up.name, fate=fate),
        )
