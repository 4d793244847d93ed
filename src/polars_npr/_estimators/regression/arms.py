"""Split groups into arms, and pair each arm with its group's control."""

from dataclasses import dataclass

import numpy as np

from ..._engine.arrays import Index, offsets_of, owners
from ..common import limits
from ..common.batch import Batch, Segments
from ..common.notes import Notes
from ..common.options import listing
from ..common.table import unfit_groups


@dataclass(frozen=True)
class Pairing:
    """One entry for each comparison. A group that allows none has one between empty segments."""

    segments: Segments
    group_failures: Notes
    group: Index
    arm: Index
    """The arm's code, or -1."""
    treated: Index
    control: Index


def pair_arms(batch: Batch, control: object) -> Pairing:
    assert batch.arms is not None
    labels, present, name = batch.arms.labels, batch.arms.present, batch.names["treatment"]
    base = len(labels) + 2
    reference = labels.index(control) if control in labels else base - 2
    counts = np.array([len(codes) for codes in present])

    group_failures = unfit_groups(batch)
    group_failures.first(
        counts > limits.ARMS,
        lambda g: (
            f"treatment={name} has {counts[g]:,} distinct values, past the limit of "
            f"{limits.ARMS} arms. Is it the right column? A dose must be cut into arms first."
        ),
    )
    group_failures.first(
        np.array([reference not in codes for codes in present]),
        lambda g: (
            f"control={control!r} is not a value of {name}, which has "
            f"{listing([labels[code] for code in present[g]], 8)}. Pass one of them as control."
        ),
    )
    group_failures.first(
        counts == 1, f"{name} has a single arm, the control {control!r}. A contrast needs two."
    )

    # Each group gets a control segment and at least one arm segment, empty if need be.
    arms = [codes[codes != reference] for codes in present]
    arms = [
        a if len(a) and n <= limits.ARMS else np.array([base - 1])
        for a, n in zip(arms, counts, strict=True)
    ]
    group = np.repeat(np.arange(len(batch)), [len(codes) for codes in arms])
    arm = np.concatenate(arms)
    key = owners(batch.offsets) * base + batch.columns["treatment"]
    key = np.where((counts > limits.ARMS)[key // base], key // base * base + base - 1, key)
    treated, controls = group * base + arm, group * base + reference
    keys = np.union1d(treated, controls)
    segment = np.searchsorted(keys, key)
    order = np.argsort(segment.astype(np.min_scalar_type(len(keys))), kind="stable")
    return Pairing(
        Segments(offsets_of(np.bincount(segment, minlength=len(keys))), keys // base, order),
        group_failures,
        group,
        np.where(arm == base - 1, -1, arm),
        np.searchsorted(keys, treated),
        np.searchsorted(keys, controls),
    )
