"""What an estimator gives back: columns of numbers, and what there is to say about them."""

from collections.abc import Sequence

import numpy as np

from ..._engine.base.arrays import Array, Floats, Index, Mask, sizes_of
from ..._engine.inference.intervals import Inference, Ratio
from . import limits
from .batch import Batch, Segments
from .notes import Notes


class Table:
    """Rows in the order of their groups."""

    def __init__(self, group: Index, group_failures: Notes) -> None:
        self.group = group
        self.values: dict[str, Array] = {}
        self.group_failures = group_failures
        """Why a whole group cannot be estimated."""
        self.failures = Notes(len(group))
        """Why one row cannot be."""
        self.doubts = Notes(len(group))
        self.findings = Notes(len(group))
        """What the data decided about a row's method, such as "h=narrowed"."""
        self.shown = np.ones(len(group), dtype=bool)

    @classmethod
    def interleaved(cls, parts: Sequence["Table"], by: Index | None = None) -> "Table":
        """Tables of the same groups as one, in the order of the groups, or of a finer `by`."""
        group = np.concatenate([part.group for part in parts])
        order = np.argsort(group if by is None else by, kind="stable")
        return cls(group[order], parts[0].group_failures)._filled(parts, order)

    @classmethod
    def of_parts(cls, **parts: "Table") -> "Table":
        """Tables with different columns as one. Its column `drawn_as` says which a row is from."""
        names = dict.fromkeys(name for part in parts.values() for name in part.values)
        for label, part in parts.items():
            blank = np.full(len(part.group), np.nan)
            part.values = {name: part.values.get(name, blank) for name in names}
            part.values["drawn_as"] = np.full(len(part.group), label)
        return cls.interleaved(list(parts.values()))

    @classmethod
    def chained(cls, parts: Sequence["Table"]) -> "Table":
        """Tables of successive groups as one."""
        firsts = np.cumsum([0] + [len(part.group_failures) for part in parts[:-1]])
        group = np.concatenate([p.group + first for p, first in zip(parts, firsts, strict=True)])
        group_failures = Notes.stacked([part.group_failures for part in parts], slice(None))
        return cls(group, group_failures)._filled(parts, slice(None))

    def _filled(self, parts: Sequence["Table"], order: Index | slice) -> "Table":
        for name in parts[0].values:
            self.values[name] = np.concatenate([part.values[name] for part in parts])[order]
        self.shown = np.concatenate([part.shown for part in parts])[order]
        self.failures = Notes.stacked([part.failures for part in parts], order)
        self.doubts = Notes.stacked([part.doubts for part in parts], order)
        self.findings = Notes.stacked([part.findings for part in parts], order)
        return self

    @property
    def sound(self) -> Mask:
        return ~(self.failures.present | self.group_failures.present[self.group])

    @property
    def notes(self) -> Array:
        """Each row's note: why its group or it failed, or else its doubts."""
        own = np.where(self.failures.present, self.failures.text, self.doubts.text)
        of_group = self.group_failures
        return np.where(of_group.present[self.group], of_group.text[self.group], own)

    def fail_groups_with_no_sound_row(self) -> None:
        """Treat a group that has no sound row as one that cannot be estimated."""
        groups = len(self.group_failures)
        first = np.searchsorted(self.group, np.arange(groups))
        lost = np.bincount(self.group, self.sound, groups) == 0
        self.group_failures.first(lost, lambda g: self.failures.text[first[g]])


def fit_columns(
    estimate: Floats, variance: Floats, corrected: Floats, robust_variance: Floats
) -> dict[str, Floats]:
    return {
        "estimate": estimate,
        "std_error": np.sqrt(variance),
        "estimate_bc": corrected,
        "std_error_rb": np.sqrt(robust_variance),
    }


def interval_columns(
    inference: Inference | Ratio, level: float, sided: int = 2
) -> dict[str, Floats]:
    low, high = inference.interval(level, sided)
    return {"conf_low": low, "conf_high": high, "df": inference.df}


def band_columns(inference: Inference, crit: Floats) -> dict[str, Floats]:
    low, high = inference.limits(crit)
    return {"band_low": low, "band_high": high, "band_crit": crit}


def unfit_groups(batch: Batch, segments: Segments | None = None) -> Notes:
    """The failures that every estimator starts from, for each group or for each of its segments."""
    segments = segments or Segments(batch.offsets, np.arange(len(batch)))
    sizes, dummies = sizes_of(segments.offsets), batch.dummies[segments.group]
    group_failures, used = Notes(len(sizes)), ", ".join(dict.fromkeys(batch.names.values()))
    group_failures.first(
        sizes == 0,
        f"There are no rows with a value in every column used ({used}). "
        "Check for nulls, and any subset.",
    )
    labels = ", ".join(c.name for c in batch.covariates if c.is_label)
    group_failures.first(
        dummies > limits.DUMMIES,
        lambda k: (
            f"covs {labels} would make {dummies[k]:,} dummies, past the limit of {limits.DUMMIES}. "
            "Merge some levels, or cast the column if it holds numbers."
        ),
    )
    return group_failures
