"""What an estimator is given: the complete rows of some groups, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._engine.adjust.covariates import Covariate, Expanded, expand
from ..._engine.base.arrays import (
    Array,
    Floats,
    Index,
    Mask,
    dense_codes,
    offsets_after,
    offsets_of,
    reduce_segments,
    sizes_of,
    spread_over,
)
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Ordered
from ..._engine.base.sorting import sort_segments, sorted_values
from ..._engine.windows import Clusters, Design
from . import limits
from .scale import Scale

KNOWN_Y = "known y"
MISSING = "(missing)"
"""The category of a covariate's gaps, where their rows are kept."""


@dataclass(frozen=True)
class Labels:
    """The values of a treatment or of subgroups, which the batch holds as codes into `values`."""

    values: Sequence[object]
    present: Sequence[Index]
    """Each group's codes, those of incomplete rows included."""
    noun: str = "arm"
    noun_of_control: str = "the control"


class Modifier(NamedTuple):
    name: str
    values: Array
    """Numbers, or codes into `labels`."""
    labels: Sequence[str] | None


class Arranged(NamedTuple):
    design: Design
    y: Floats
    """A fresh array, shaped (column, row)."""
    order: Index
    """Where each row of `design.all` is in the batch. Empty if x is the only column."""


@dataclass(frozen=True)
class Batch:
    offsets: Index
    columns: Mapping[str, Array]
    """By role. The arrays may be the caller's own: never write to them."""
    names: Mapping[str, str]
    """By role, quoted for use in messages."""
    scale: Scale
    labels: Mapping[str, Labels] = field(default_factory=dict)
    covariates: Sequence[Covariate] = ()
    absorbs: bool = False
    """Whether the label with the most levels is fitted without dummies."""
    modifiers: Sequence[Modifier] = ()
    cutoff: Floats = field(default_factory=lambda: np.empty(0))
    """Each group's, in a call that has one."""
    titles: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By role, what a result calls each of its columns."""

    @property
    def counts(self) -> Index | None:
        """How many identical rows each one stands for. None stands for ones."""
        return self.columns.get("counts")

    @property
    def known_outcome(self) -> Floats:
        """y, but NaN in a row that only stands in for a cell's deviation."""
        return self.columns.get(KNOWN_Y, self.columns["y"])

    @cached
    def lengths(self) -> Index:
        """The entries that each group has in the arrays."""
        return sizes_of(self.offsets)

    @cached
    def sizes(self) -> Index:
        """The rows that those stand for."""
        return (
            self.lengths if self.counts is None else sizes_of(offsets_of(self.counts)[self.offsets])
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def groups(self, start: int, stop: int) -> "Batch":
        first, last = self.offsets[start], self.offsets[stop]
        some = self.regrouped(
            slice(first, last), self.offsets[start : stop + 1] - first, slice(start, stop)
        )
        labels = {
            role: replace(own, present=own.present[start:stop]) for role, own in self.labels.items()
        }
        return replace(some, labels=labels)

    def where(self, keep: Mask) -> "Batch":
        """Some of the rows, in the same groups."""
        return self.regrouped(np.flatnonzero(keep), offsets_after(keep, self.offsets), slice(None))

    def regrouped(self, rows: Index | slice, offsets: Index, parent: Index | slice) -> "Batch":
        """Some `rows` in new groups, each of which lies within its `parent`."""
        return replace(
            self,
            offsets=offsets,
            columns={role: values[..., rows] for role, values in self.columns.items()},
            labels={},
            covariates=[c._replace(values=c.values[rows]) for c in self.covariates],
            modifiers=[m._replace(values=m.values[rows]) for m in self.modifiers],
            cutoff=self.cutoff[parent],
        )

    @cached
    def largest_weight(self) -> Floats:
        """Each group's, by which `arrange` divides: only ratios matter, and squares overflow."""
        if "weights" not in self.columns:
            return np.ones(len(self))
        largest = reduce_segments(self.columns["weights"], self.offsets, np.maximum)
        return np.where(largest > 0, largest, 1)

    @cached
    def dummies(self) -> Index:
        """The levels that the covariates of labels have in each group."""
        counts = [dense_codes(c.values, self.offsets).levels for c in self.covariates if c.is_label]
        ordered = np.sort([np.zeros(len(self), dtype=np.intp), *counts], axis=0)
        return (ordered[:-1] if self.absorbs else ordered).sum(axis=0)

    @property
    def comparisons(self) -> Index:
        """The curves of each group: one, or one for each arm and subgroup but the first."""
        curves = np.ones(len(self), dtype=np.intp)
        for labels in self.labels.values():
            counts = np.array([len(codes) for codes in labels.present])
            curves = curves * np.where(counts > limits.ARMS, 1, np.maximum(counts - 1, 1))
        return curves

    @property
    def widths(self) -> Index:
        """The columns of numbers that each group is fitted with."""
        numbers = (
            len(self.columns) + len(self.modifiers) + sum(not c.is_label for c in self.covariates)
        )
        return numbers + np.where(self.dummies > limits.DUMMIES, 0, self.dummies)

    @cached
    def expanded(self) -> Expanded:
        return expand(self.covariates, self.offsets, skipped=self.dummies > limits.DUMMIES)

    def arrange(self, outcomes: Sequence[Floats], segments: "Segments | None" = None) -> Arranged:
        """Sort by x, less any cutoff, within segments, which are the groups unless given."""
        segments = segments or Segments(self.offsets, np.arange(len(self)))
        x, offsets = self.columns["x"], segments.offsets
        if len(self.columns) == len(self) == 1:
            x, order = sorted_values(x.copy()), offsets[:0]
        elif segments.order is None:
            x, order = sort_segments(x, self.offsets)
        else:
            x, order = sort_segments(x[segments.order], offsets)
            order = segments.order[order]

        y = np.empty((len(outcomes), len(x)))
        for source, target in zip(outcomes, y, strict=True):
            source.take(order, out=target, mode="clip")
        if self.cutoff.any():
            x -= spread_over(self.cutoff, self.offsets)
        clusters = weights = None
        if "cluster" in self.columns:
            code, count = dense_codes(self.columns["cluster"], self.offsets)
            clusters = Clusters(code[order], count[segments.group])
        if "weights" in self.columns:
            weights = (self.columns["weights"] / spread_over(self.largest_weight, self.offsets))[
                order
            ]
        rows = Ordered(x, offsets, None if self.counts is None else self.counts[order])
        return Arranged(Design(rows, weights, clusters), y, order)


@dataclass(frozen=True)
class Segments:
    """Parts of groups that are fitted apart: arms, or the sides of a cutoff."""

    offsets: Index
    group: Index
    order: Index | None = None
    """The permutation that brings each segment's rows together, unless sorting by x does."""
