"""Split groups into arms, and pair each arm with its group's control."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..._engine.base.arrays import Floats, Index, offsets_of, ranges, sizes_of, spread_over
from ..contract import Batch, Notes, Segments, limits, listing, unfit_groups
from ..curves.grid import curve_points
from ..curves.model import Bandwidths
from .model import RegressionModel


class _Control(Enum):
    FIRST = "first"


FIRST = _Control.FIRST
"""Stands for the first of each group's own labels as its control."""


@dataclass(frozen=True)
class Comparisons:
    """An entry for each arm of each group. A group that allows none has one, whose arm is -1."""

    group_failures: Notes
    group: Index
    arm: Index
    reference: Index
    """The code of the control, or -1."""

    def by_group(self) -> Iterator[tuple[int, list[int]]]:
        """Each group, and its arms."""
        cuts = np.flatnonzero(np.diff(self.group)) + 1
        return enumerate(arms.tolist() for arms in np.split(self.arm, cuts))


def list_comparisons(batch: Batch, control: object) -> Comparisons:
    labels, name = batch.labels["treatment"], batch.names["treatment"]
    values, present = labels.values, labels.present
    counts = np.array([len(codes) for codes in present])
    if control is FIRST:
        reference = np.array([codes[0] if len(codes) else -1 for codes in present])
    else:
        reference = np.full(len(batch), values.index(control) if control in values else -1)

    failures = unfit_groups(batch)
    failures.first(
        counts > limits.ARMS,
        lambda g: (
            f"treatment={name} has {counts[g]:,} distinct values, past the limit of "
            f"{limits.ARMS} arms. Is it the right column? A dose must be cut into arms first."
        ),
    )
    failures.first(
        np.array([code not in codes for code, codes in zip(reference, present, strict=True)]),
        lambda g: (
            f"control={control!r} is not a value of {name}, which has "
            f"{listing([values[code] for code in present[g]], 8)}. Pass one of them as control."
        ),
    )
    failures.first(
        counts == 1, f"{name} has a single arm, the control {control!r}. A contrast needs two."
    )

    arms = [codes[codes != code] for code, codes in zip(reference, present, strict=True)]
    arms = [
        a if len(a) and n <= limits.ARMS else np.array([-1])
        for a, n in zip(arms, counts, strict=True)
    ]
    group = np.repeat(np.arange(len(batch)), [len(codes) for codes in arms])
    return Comparisons(failures, group, np.concatenate(arms), reference[group])


@dataclass(frozen=True)
class Pairing:
    segments: Segments
    treated: Index
    control: Index
    """The two segments of each comparison, empty if need be."""


def pair_arms(batch: Batch, comparisons: Comparisons, *, apart: bool) -> Pairing:
    """If fitted `apart`, each comparison has its own copy of the control, just before its arm."""
    group, base = comparisons.group, len(batch.labels["treatment"].values) + 1
    treated, control = group * base + comparisons.arm + 1, group * base + comparisons.reference + 1
    keys = np.union1d(treated, control)
    key = batch.columns["treatment"] + spread_over(np.arange(len(batch)) * base + 1, batch.offsets)
    # The rows of a group with too many arms are in no segment.
    every = np.arange(len(batch) * base) if len(batch) * base < len(key) else key
    segment = np.searchsorted(keys, every)
    segment = np.where(keys.take(segment, mode="clip") == every, segment, len(keys))
    segment = segment.astype(np.min_scalar_type(len(keys)))
    segment = segment if every is key else segment[key]
    order = np.argsort(segment, kind="stable")
    offsets = offsets_of(np.bincount(segment, minlength=len(keys))[: len(keys)])
    treated, control = np.searchsorted(keys, treated), np.searchsorted(keys, control)
    if not apart:
        return Pairing(Segments(offsets, keys // base, order[: offsets[-1]]), treated, control)

    sources = np.column_stack([control, treated]).ravel()
    order = np.concatenate([order[offsets[s] : offsets[s + 1]] for s in sources])
    segments = Segments(offsets_of(sizes_of(offsets)[sources]), group.repeat(2), order)
    return Pairing(segments, np.arange(1, len(sources), 2), np.arange(0, len(sources), 2))


def shared_grid(model: RegressionModel, pairing: Pairing, plan: Bandwidths, size: int) -> Floats:
    """Points that follow both arms' rows, as far as both are thick."""
    x, pairs = model.design.rows, np.stack([pairing.treated, pairing.control])
    low, high = model.thick_range(x, plan)

    def merged(arms: Index) -> tuple[Floats, Index | None]:
        both, _ = ranges(x.start[arms], x.stop[arms])
        both = both[x.x[both].argsort(kind="stable")]
        return x.select(both, np.array([0, len(both)])).segment(0)

    return curve_points(
        map(merged, pairs.T),
        (x.first[pairs].max(axis=0), x.last[pairs].min(axis=0)),
        (low[pairs].max(axis=0), high[pairs].min(axis=0)),
        size,
    )


def columns_of_arms(values: Mapping[str, Floats]) -> dict[str, Floats]:
    """From a fit at the arms' points and then the controls': the gaps, and each side's own."""
    arms = {name: column.reshape(2, -1) for name, column in values.items()}
    columns = {name: np.subtract(*arms[name]) for name in ("estimate", "estimate_bc")}
    for name in ("estimate", "h", "n_eff"):
        columns[f"{name}_treated"], columns[f"{name}_control"] = arms[name]
    return columns
