"""From Polars columns to the batches of arrays that estimators take."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from .._engine.adjust.covariates import Covariate
from .._engine.base.arrays import (
    Array,
    Floats,
    Index,
    Mask,
    offsets_after,
    reduce_segments,
    sizes_of,
    spread_over,
    times,
)
from .._engine.base.cached import cached
from .._errors import NprError
from .._shared.contract import MISSING, Batch, Labels, Modifier, Notes, Scale, counted, limits
from .._shared.declaration.roles import COUNTS, COVS, CUTOFF, MODIFIER, SD, Reads, Role
from .._shared.notes import Doubt
from .cast import BY_LEVEL, LISTS, SHOWN_LABELS, Cast, holds_labels
from .columns import Column
from .conversions import numbers_as_text
from .counts import deviations, whole_counts
from .labels import doubt_lookalikes, encode
from .precision import is_narrow, widen
from .time import TimeScale, is_time

_MOST_LOST = 1 / 4
"""Less notes the ordinary gaps of a survey; more lets a result describe a minority unnoted."""


class Source:
    """The used columns of all groups, end to end."""

    def __init__(
        self,
        cast: Cast,
        series: Mapping[str, pl.Series],
        offsets: Index,
        scale: Scale,
        *,
        keeps_gaps: bool = False,
    ) -> None:
        self.cast, self.offsets, self.scale = cast, offsets, scale
        self.counts: Index | None = None
        for column in cast.columns.get(COUNTS, ()):
            counts = whole_counts(column.name, series[column.slot].to_numpy().astype(float))
            self.counts, self.offsets = counts[counts > 0], offsets_after(counts > 0, offsets)
            series = {slot: values.filter(counts > 0) for slot, values in series.items()}
        self.series = series
        """By slot, without the rows whose count is zero."""
        self.labels: dict[str, pl.Series] = {}
        """By role, the sorted values of those whose labels the result shows."""
        self.values: dict[str, Array] = {}
        self.missing: dict[str, Mask] = {}
        self.doubts = Notes(len(offsets) - 1)
        """About each group's data, whatever is estimated from them."""
        self.texts: dict[str, list[str]] = {}
        """By slot, the sorted values of each discrete modifier or covariate."""
        self.cutoffs: Floats | None = None
        """Each group's own, if a column gives them."""
        # The cutoffs come first, since they say how to read an x of single precision.
        for role, columns in sorted(cast.columns.items(), key=lambda item: item[0] != CUTOFF):
            for column in columns:
                read = self._read_labels if holds_labels(column, role) else self._read_numbers
                read(role, column, series[column.slot])
        for column in cast.columns.get(COVS, ()) if keeps_gaps else ():
            self._keep_gaps(column.slot)
        if (
            self.cutoffs is not None
            and getattr(cast.columns[CUTOFF][0].dtype, "time_unit", "") == "ns"
        ):
            self._check_nanoseconds(series)

    def _keep_gaps(self, slot: str) -> None:
        """Labels gain a category. Numbers keep their NaN, for the estimator to fill."""
        if (is_gap := self.missing.pop(slot, None)) is not None and slot in self.texts:
            texts = self.texts[slot] = list(dict.fromkeys([*self.texts[slot], MISSING]))
            self.values[slot] = np.where(is_gap, texts.index(MISSING), self.values[slot])

    def _check_nanoseconds(self, series: Mapping[str, pl.Series]) -> None:
        """A float cannot tell nanoseconds since 1970 apart, so a row could change its side."""
        (c,) = self.cast.columns[CUTOFF]
        for role, columns in self.cast.columns.items():
            for x in columns if role.reads is Reads.POSITIONS else ():
                is_before = (series[x.slot] < series[c.slot]).fill_null(False).to_numpy()
                if (is_before & (self.values[x.slot] >= self.values[c.slot])).any():
                    raise NprError(
                        f"Some of {x.name!r} lies within a microsecond before c={c.name!r}. To "
                        f"keep it on the left, pass x=pl.col({x.name!r}) - pl.col({c.name!r}), "
                        "c=0."
                    )

    def _as_floats(self, role: Role, series: pl.Series) -> Floats:
        if is_narrow(series.dtype):
            typed = self.scale.typed if self.cutoffs is None else self.cutoffs.tolist()
            return widen(series.to_numpy(), typed if role.meets_options else ())
        if isinstance(self.scale, TimeScale) and is_time(series.dtype):
            series = self.scale.ticks(series)
        return series.to_numpy()

    def _read_numbers(self, role: Role, column: Column, series: pl.Series) -> None:
        values = self._as_floats(role, series)
        if role == SD and self.counts is not None:
            values = deviations(column.name, values, self.counts)
        self.values[column.slot] = values
        largest = max(-values.min(initial=0), values.max(initial=0))
        if np.isnan(largest):
            self.missing[column.slot] = np.isnan(values)
            largest = np.nanmax(np.abs(values), initial=0)
        if np.isinf(largest):
            raise NprError(
                f"{column.name!r} has {np.isinf(values).sum():,} infinite value(s). Filter them "
                f"out, or pass subset=~pl.col({column.name!r}).is_infinite()."
            )
        if role.reads is Reads.WEIGHTS:
            if count := np.count_nonzero(values < 0):
                raise NprError(
                    f"weights={column.name!r} has {count:,} negative value(s). "
                    "Weights must be 0 or more."
                )
            if role.drops_zeros and not (values > 0).all():
                self.missing[column.slot] = ~(values > 0)
        elif role == COUNTS and self.counts is not None:
            self.values[column.slot] = self.counts
        elif role == CUTOFF:
            self.cutoffs = self._one_for_each_group(column, values)
        elif largest and not 1 / limits.MAGNITUDE < largest < limits.MAGNITUDE:
            raise NprError(
                f"The largest value of {column.name!r} has size {largest:.1e}, at which variances "
                "cannot be computed. Rescale the column."
            )

    def _one_for_each_group(self, column: Column, cutoffs: Floats) -> Floats:
        low, high = (
            reduce_segments(cutoffs, self.offsets, end, np.nan) for end in (np.fmin, np.fmax)
        )
        if (low < high).any():
            group, show, name = (low < high).argmax(), self.scale.show_point, column.name
            x = self.cast.reading(Reads.POSITIONS)
            key = "pl.col('cutoff').alias('group')" if name == "cutoff" else repr(name)
            raise NprError(
                f"c={name!r} varies within a group, from {show(low[group])} to "
                f"{show(high[group])}. For a result at each cutoff, add it to by: by={key}. "
                "To pool the cutoffs, subtract it from x: "
                f"x=pl.col({x and x.name!r}) - pl.col({name!r}), c=0."
            )
        return low

    def _read_labels(self, role: Role, column: Column, series: pl.Series) -> None:
        if series.dtype.is_float():
            series = series.fill_nan(None)
        if series.has_nulls():
            self.missing[column.slot] = series.is_null().to_numpy()
        self.values[column.slot], distinct = encode(series)
        if role.reads in SHOWN_LABELS:
            self.labels[role.name] = distinct
        elif role.reads in LISTS:
            as_text = (
                distinct.dt.to_string()
                if distinct.dtype.is_temporal()
                else distinct.cast(pl.String)
            )
            self.texts[column.slot] = as_text.to_list()
        what = f"{role.argument}={column.name!r}"
        doubt_lookalikes(self.doubts, what, series, distinct, self.offsets)
        if role.reads in LISTS and (doubt := numbers_as_text(role.argument, column, distinct)):
            self.doubts.add(np.ones(len(self.doubts), dtype=bool), doubt)

    def rows(self, where: Mask | None = None) -> Index:
        """Each group's rows, or those of them `where` something holds."""
        if where is None and self.counts is None:
            return sizes_of(self.offsets)
        some = np.ones(self.offsets[-1], dtype=bool) if where is None else where
        return reduce_segments(times(some, self.counts), self.offsets).astype(np.intp)

    def _rows_of(self, group: int, where: Mask) -> int:
        """The same for one group, given `where` on its own entries."""
        own = slice(self.offsets[group], self.offsets[group + 1])
        return int(times(where, None if self.counts is None else self.counts[own]).sum())

    def complete(self, block: Mapping[Role, Sequence[Column]]) -> Mask:
        """Whether each row has every value that one outcome's fit needs."""
        slots = (column.slot for columns in block.values() for column in columns)
        missing = [self.missing[slot] for slot in slots if slot in self.missing]
        return ~np.logical_or.reduce([np.zeros(self.offsets[-1], dtype=bool), *missing])

    def batch(self, block: Mapping[Role, Sequence[Column]]) -> Batch:
        """The complete rows of one outcome."""
        slots, offsets = [c.slot for columns in block.values() for c in columns], self.offsets
        values = {slot: self.values[slot] for slot in slots}
        if not self.missing.keys().isdisjoint(slots):
            keep = self.complete(block)
            values = {slot: values[slot][keep] for slot in slots}
            offsets = offsets_after(keep, offsets)
        arrays = {}
        for role, found in block.items():
            if role.reads in (*BY_LEVEL, Reads.PAIR):
                arrays[role.name] = np.stack([values[column.slot] for column in found])
            elif role not in (COVS, MODIFIER, CUTOFF):
                arrays[role.name] = values[found[0].slot]
        return Batch(
            offsets,
            arrays,
            {role.name: ", ".join(repr(c.label) for c in found) for role, found in block.items()},
            self.scale,
            self._labels,
            [
                Covariate(
                    repr(column.label),
                    values[column.slot],
                    holds_labels(column, COVS),
                    self.texts.get(column.slot, ()),
                )
                for column in block.get(COVS, ())
            ],
            modifiers=[
                Modifier(column.name, values[column.slot], self.texts.get(column.slot))
                for column in block.get(MODIFIER, ())
            ],
            titles={role.name: [c.label for c in found] for role, found in block.items()},
        )

    def lost_to_covariates(
        self, block: Mapping[Role, Sequence[Column]], kept: Index, *, may_keep: bool
    ) -> Notes:
        """Note the groups in which gaps in covariates drop many otherwise complete rows."""
        notes, gaps, others = Notes(len(kept)), {}, []
        for role, columns in block.items():
            for column in (one for one in columns if one.slot in self.missing):
                if role.reads in LISTS:
                    gaps[column.name] = self.missing[column.slot]
                else:
                    others.append(self.missing[column.slot])
        if not gaps:
            return notes
        is_usable = ~np.logical_or.reduce([np.zeros(self.offsets[-1], dtype=bool), *others])
        usable = self.rows(is_usable)
        counts = {name: self.rows(gap & is_usable) for name, gap in gaps.items()}

        def message(g: int) -> str:
            worst = sorted(
                (name for name in counts if counts[name][g]), key=lambda n: -counts[n][g]
            )
            shown = ", ".join(f"{counts[name][g]:,.0f} in {name!r}" for name in worst[:3])
            return Doubt.MISSING_COVARIATES.say(
                None if may_keep else "without missing",
                lost=usable[g] - kept[g],
                rows=usable[g],
                columns=shown + ", ..." * (len(worst) > 3),
            )

        notes.add(kept < (1 - _MOST_LOST) * usable, message)
        return notes

    def lost_to_deviations(self, block: Mapping[Role, Sequence[Column]]) -> Notes:
        """Note the groups in which a cell has a mean but no deviation."""
        notes = Notes(len(self.offsets) - 1)
        for sd in (column for column in block.get(SD, ()) if column.slot in self.missing):
            others = {role: found for role, found in block.items() if role != SD}
            lost = self.rows(self.missing[sd.slot] & self.complete(others))
            groups = np.flatnonzero(lost).tolist()
            notes.append({g: Doubt.MISSING_SD.say(lost=lost[g], sd=sd.name) for g in groups})
        return notes

    def why_empty(self, block: Mapping[Role, Sequence[Column]], group: int) -> str:
        """Name the columns that leave a group without a complete row."""
        rows = slice(self.offsets[group], self.offsets[group + 1])
        size = self._rows_of(group, np.ones(rows.stop - rows.start, dtype=bool))
        if size == 0:
            of_counts = "" if self.counts is None else ", and for counts of zero"
            return f"There are no rows. Check any filter or subset{of_counts}."
        nulls = {
            column.name: self._rows_of(group, self.missing[column.slot][rows])
            for columns in block.values()
            for column in columns
            if column.slot in self.missing
        }
        whole = [name for name, count in nulls.items() if count == size]
        zero = {found[0].name: "zero, " for role, found in block.items() if role.drops_zeros}
        causes = [
            f"{name!r} is {zero.get(name, '')}null or NaN in all {counted(size, 'row')}"
            for name in whole
        ] or [
            f"{name!r} is {'zero or ' if name in zero else ''}missing in {count:,} of {size:,}"
            for name, count in nulls.items()
            if count
        ]
        return (
            f"There are no rows with a value in every column used: {', '.join(causes)}. "
            "Leave such a column out, or check how it was read."
        )

    def why_one_sided(
        self, block: Mapping[Role, Sequence[Column]], group: int, cutoff: float
    ) -> str | None:
        """Name a column whose gaps take every row from one side of the cutoff."""
        rows = slice(self.offsets[group], self.offsets[group + 1])
        (x,) = (found[0] for role, found in block.items() if role.reads is Reads.POSITIONS)
        at = self.values[x.slot][rows]
        for side, is_there in (("left", at < cutoff), ("right", at >= cutoff)):
            for column in (c for found in block.values() for c in found if c.slot in self.missing):
                if is_there.any() and self.missing[column.slot][rows][is_there].all():
                    return (
                        f"{column.label!r} has no usable value in the "
                        f"{counted(self._rows_of(group, is_there), 'row')} on the {side} side of "
                        f"the cutoff c={self.scale.show_point(cutoff)}. A jump needs data on both "
                        "sides."
                    )
        return None

    @cached
    def _labels(self) -> dict[str, Labels]:
        labels = {}
        for role, (column, *_) in self.cast.columns.items():
            if role.name in self.labels:
                slot, values = column.slot, self.labels[role.name].to_list()
                base = len(values) + 1
                keys = self.values[slot] + spread_over(
                    np.arange(len(self.offsets) - 1) * base, self.offsets
                )
                keys = keys[~self.missing[slot]] if slot in self.missing else keys
                is_dense = base * len(self.offsets) < len(keys)
                present = np.flatnonzero(np.bincount(keys)) if is_dense else np.unique(keys)
                cuts = np.searchsorted(present, np.arange(1, len(self.offsets) - 1) * base)
                labels[role.name] = Labels(values, np.split(present % base, cuts))
        return labels
