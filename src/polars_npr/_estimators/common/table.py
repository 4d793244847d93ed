"""What an estimator gives back: columns of numbers, and what there is to say about them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..._engine.arrays import Array, Floats, Index, Mask
from ..._engine.gaussian import normal_quantile
from .batch import Batch

FIT = ("estimate", "std_error", "conf_low", "conf_high", "estimate_bc", "std_error_rb")
BAND = ("band_low", "band_high", "band_crit")
COVARIANCES = ("cov", "cov_rb")

Message: TypeAlias = str | Callable[[int], str]


class Notes:
    """A text for some of `size` things. A message may be a function of the thing's index."""

    def __init__(self, size: int) -> None:
        self.text: Array = np.full(size, None, dtype=object)
        self.present: Mask = np.zeros(size, dtype=bool)

    @classmethod
    def stacked(cls, parts: Sequence["Notes"], order: Index | slice) -> "Notes":
        notes = cls(0)
        notes.text = np.concatenate([part.text for part in parts])[order]
        notes.present = np.concatenate([part.present for part in parts])[order]
        return notes

    def set(self, k: int, text: str) -> None:
        self.text[k], self.present[k] = text, True

    def add(self, where: Mask, message: Message) -> None:
        for k in np.flatnonzero(where).tolist():
            text = message if isinstance(message, str) else message(k)
            self.set(k, f"{self.text[k]} {text}" if self.present[k] else text)

    def first(self, where: Mask, message: Message) -> None:
        """Add the message only where there is none yet: later faults follow from the first."""
        self.add(where & ~self.present, message)

    def inherit(
        self, other: "Notes", source: Index | None = None, only_first: bool = False
    ) -> None:
        """Add, for each k, what `other` says of `source[k]`."""
        index = np.arange(len(self.text)) if source is None else source
        add = self.first if only_first else self.add
        add(other.present[index], lambda k: other.text[index[k]])


class Table:
    """Rows in the order of their groups."""

    def __init__(self, group: Index, refusals: Notes) -> None:
        self.group = group
        self.values: dict[str, Array] = {}
        self.refusals = refusals
        """Why a whole group cannot be estimated."""
        self.faults = Notes(len(group))
        """Why one row cannot be."""
        self.doubts = Notes(len(group))
        self.shown = np.ones(len(group), dtype=bool)

    @classmethod
    def interleaved(cls, parts: Sequence["Table"]) -> "Table":
        """Tables of the same groups as one, with each group's rows together."""
        group = np.concatenate([part.group for part in parts])
        order = np.argsort(group, kind="stable")
        return cls(group[order], parts[0].refusals)._filled(parts, order)

    @classmethod
    def chained(cls, parts: Sequence["Table"]) -> "Table":
        """Tables of successive groups as one."""
        firsts = np.cumsum([0] + [len(part.refusals.text) for part in parts[:-1]])
        group = np.concatenate([p.group + first for p, first in zip(parts, firsts, strict=True)])
        refusals = Notes.stacked([part.refusals for part in parts], slice(None))
        return cls(group, refusals)._filled(parts, slice(None))

    def _filled(self, parts: Sequence["Table"], order: Index | slice) -> "Table":
        for name in parts[0].values:
            self.values[name] = np.concatenate([part.values[name] for part in parts])[order]
        self.shown = np.concatenate([part.shown for part in parts])[order]
        self.faults = Notes.stacked([part.faults for part in parts], order)
        self.doubts = Notes.stacked([part.doubts for part in parts], order)
        return self

    @property
    def sound(self) -> Mask:
        return ~(self.faults.present | self.refusals.present[self.group])

    def refuse_where_all_fail(self) -> None:
        """Treat a group that has no sound row as one that cannot be estimated."""
        groups = len(self.refusals.text)
        first = np.searchsorted(self.group, np.arange(groups))
        lost = np.bincount(self.group, self.sound, groups) == 0
        self.refusals.first(lost, lambda g: self.faults.text[first[g]])

    def hide_missing_points(self, at: Floats, per_curve: int) -> None:
        """Leave one row of each curve that has no points."""
        self.shown = ~np.isnan(at) | (np.arange(len(at)) % per_curve == 0)


def fit_columns(
    estimate: Floats, variance: Floats, corrected: Floats, robust_variance: Floats, level: float
) -> dict[str, Floats]:
    robust = np.sqrt(robust_variance)
    margin = normal_quantile(level) * robust
    values = estimate, np.sqrt(variance), corrected - margin, corrected + margin, corrected, robust
    return dict(zip(FIT, values, strict=True))


def band_columns(centre: Floats, std_error: Floats, crit: Floats) -> dict[str, Floats]:
    return dict(
        zip(BAND, (centre - crit * std_error, centre + crit * std_error, crit), strict=True)
    )


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}" + ("" if count == 1 else "s")


def empty_groups(batch: Batch, sizes: Index | None = None) -> Notes:
    """Refusals, beginning with the groups or segments that have no complete row."""
    sizes = batch.sizes if sizes is None else sizes
    refusals, used = Notes(len(sizes)), ", ".join(dict.fromkeys(batch.names.values()))
    refusals.first(
        sizes == 0,
        f"There are no rows with a value in every column used ({used}). "
        "Check for nulls, and any subset.",
    )
    return refusals


class Estimator(ABC):
    """Built from a call's options, which it validates; `run` trusts them."""

    columns: tuple[str, ...]
    kept: tuple[str, ...] = ("eval", "n")
    """The columns that keep their values in a row that could not be estimated."""
    optional: tuple[str, ...] = ()
    """The columns that may be missing from a row that could."""
    settings: Mapping[str, object]
    level: float | None = None
    per_day: int = 0
    """The power of x's unit in the denominator of an estimate."""
    windows: int = 1
    """About how many windows a group needs at once, which bounds the size of a batch."""
    control: object = None

    @abstractmethod
    def run(self, batch: Batch) -> Table: ...
