"""A batch split at the cutoff. Segment 2g is the left side of group g, and 2g + 1 the right."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._engine.adjust.covariates import Unexplained, partial_out
from ..._engine.base.arrays import (
    Array,
    Floats,
    Index,
    Mask,
    is_constant,
    offsets_after,
    reduce_segments,
    spread_over,
)
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Points
from ..._engine.local import HC0, Fit, Sample, Vce
from ..._engine.serial import Noise
from ..._engine.windows import Kernel, Windows
from ..calibration.means import TwoValues
from ..contract import Batch, Notes, Segments, counted, unfit_groups
from ..doubts.series import explain_short_series

EPS = 2.0**-26
"""Enough to bring a row inside a window, whatever the rounding."""
SIDES = ("left", "right")
OUTCOME, TREATMENT = 0, 1
"""Columns of the sample."""


def to_sides(values: Array) -> Array:
    """From a value for each group to the same for each of its sides."""
    return np.repeat(values, 2, axis=-1)


def sum_sides(values: Array) -> Array:
    """From a value for each side to their sum for each group."""
    return values[..., 1::2] + values[..., ::2]


def jump(values: Floats) -> Floats:
    """The right side's value less the left's."""
    return values[..., 1::2] - values[..., ::2]


def max_sides(values: Array) -> Array:
    return np.maximum(values[1::2], values[::2])


def by_side(name: str, values: Array) -> dict[str, Array]:
    return {f"{name}_{side}": values[k::2] for k, side in enumerate(SIDES)}


def side_window(k: int) -> str:
    return f"the window on the {SIDES[k % 2]} side"


def adopt_sides(notes: Notes, of_sides: Notes, *, only_first: bool = False) -> None:
    for side in (0, 1):
        notes.inherit(of_sides, np.arange(side, len(of_sides), 2), only_first=only_first)


@dataclass(frozen=True)
class Adjusted:
    """The combinations of the sample's columns that are y and the treatment, net of covariates."""

    outcome: Floats
    treatment: Floats | None
    is_dropped: Mask
    """The covariates that were left out as collinear, shaped (covariate, fit)."""
    basis: Floats
    redundant: Floats
    """Both as in `PartialledOut`. Pooled fits weight each row by its kernel over the bandwidth."""

    @property
    def targets(self) -> list[Floats]:
        return [self.outcome] if self.treatment is None else [self.outcome, self.treatment]

    @classmethod
    def of(cls, fit: Fit, targets: int, together: int) -> "Adjusted":
        """The first `targets` columns net of the rest. Runs of `together` windows share a slope."""
        columns, fits = len(fit.sample.y), len(fit.windows.size) // together
        combinations: Floats = np.repeat(np.eye(targets, columns)[..., None], fits, axis=2)
        is_dropped, basis, redundant = np.zeros((0, fits), dtype=bool), *[combinations[:0]] * 2
        if columns > targets:
            unexplained = Unexplained.of(fit)
            if together > 1:
                unexplained = unexplained.pooled(1 / fit.windows.bandwidth, together)
            combinations, is_dropped, basis, redundant = partial_out(unexplained, targets)
        treatment = combinations[TREATMENT] if targets > 1 else None
        return cls(combinations[OUTCOME], treatment, is_dropped, basis, redundant)


class Split:
    """Where the rows lie, as distances d = x - c. `columns` come along, sorted as they are."""

    def __init__(self, batch: Batch, columns: Sequence[Floats] = ()) -> None:
        self.batch = batch
        is_left = batch.columns["x"] < spread_over(batch.cutoff, batch.offsets)
        left = reduce_segments(is_left, batch.offsets).astype(np.intp)
        offsets = np.sort(np.concatenate([batch.offsets, batch.offsets[:-1] + left]))
        segments = Segments(offsets, to_sides(np.arange(len(batch))))
        self.design, self._columns, self._order = batch.arrange(columns, segments)
        self.pooled = self.design.all.select(slice(None), batch.offsets)
        self.group_failures = unfit_groups(batch)
        self._fail_degenerate()
        self.points = Points(np.arange(2 * len(batch)), np.zeros(2 * len(batch)))
        self.size, self.reach = self.design.all.size, self.design.all.farthest(self.points)
        self.distinct = self.design.all.distinct

    def _fail_degenerate(self) -> None:
        cutoff = self.batch.cutoff
        d, names, show = self.pooled, self.batch.names, self.batch.scale.show_point
        self.group_failures.first(
            ~((d.first < 0) & (d.last > 0)),
            lambda g: (
                f"The cutoff c={show(cutoff[g])} is not inside the range of {names['x']} "
                f"({show(d.first[g] + cutoff[g])} to {show(d.last[g] + cutoff[g])}). "
                "Pass the threshold in that column's units, with data on both sides."
                + self.at_cutoff(g)
            ),
        )
        weighted = self.design.rows.size
        self.group_failures.first(
            max_sides(weighted == 0),
            lambda g: (
                f"All of {names['weights']} is zero on the {SIDES[int(weighted[2 * g] > 0)]} side."
            ),
        )

    def at_cutoff(self, group: int) -> str:
        """A sentence to add to a note, if some of the group's rows lie exactly at the cutoff."""
        (count,) = self.pooled.count(Points(np.array([group]), np.zeros(1)), np.zeros(1))
        return f" Rows at the cutoff count as right, and there are {count:,}." if count else ""

    @cached
    def source(self) -> Index:
        """Where each row of `design.rows` is in the batch."""
        return self.design.of_rows(self._order)

    @cached
    def is_heaped(self) -> Mask:
        return max_sides(1 - self.distinct.size / self.size >= 0.2)

    def reaching(self, count: int | Index) -> Floats:
        """The bandwidth that just takes in so many distinct values on each side."""
        return (1 + EPS) * self.distinct.nearest(self.points, count)

    def points_of(self, group: Index) -> Points:
        """The cutoff on the left and on the right of each of some groups, which may repeat."""
        return self.points.select(np.add.outer(2 * group, [0, 1]).ravel())

    def windows(self, bandwidth: Floats, kernel: Kernel) -> Windows:
        return Windows(self.design, self.points, bandwidth, kernel)

    def short_sides(self, needed: int, what: str, way_out: str) -> Notes:
        """The sides with fewer distinct x than `what` needs."""
        distinct, short = self.design.sites.size, Notes(len(self.size))
        short.first(
            distinct < needed,
            lambda k: (
                f"The {SIDES[k % 2]} side has {counted(distinct[k], 'distinct value')} of "
                f"{self.batch.names['x']}, and {what} needs {needed}. "
                f"{way_out}{self.at_cutoff(k // 2)}"
            ),
        )
        return short


class Sides(Split):
    """The sample's columns are y, then the treatment if fuzzy, then the covariates."""

    def __init__(self, batch: Batch, order: int, vce: Vce = HC0) -> None:
        targets = [batch.columns[role] for role in ("y", "fuzzy") if role in batch.columns]
        super().__init__(batch, [*targets, *batch.expanded.columns])
        self.targets = len(targets)
        if "fuzzy" in batch.columns:
            self.group_failures.first(
                is_constant(self._columns[TREATMENT], self.pooled.start, self.pooled.stop),
                f"fuzzy={batch.names['fuzzy']} is constant, so it has no jump at the cutoff. "
                "Check the column, or leave fuzzy out for a sharp design.",
            )
        self.sample = Sample(self.design, self._columns, order, vce, has_break=True)
        if vce.is_serial:
            explain_short_series(self.group_failures, batch, sum_sides(self.design.sites.size))

    def two_values(self, group: Index | None = None) -> TwoValues:
        """Those of y in each of the batch's groups, which may be cells of one `group`."""
        y, offsets = self.batch.known_outcome, self.batch.offsets
        if (weights := self.batch.columns.get("weights")) is not None:
            y, offsets = y[weights > 0], offsets_after(weights > 0, offsets)
        return TwoValues.find(y, offsets, np.arange(len(self.batch)) if group is None else group)

    def noises(self, combination: Floats) -> list[Noise | None]:
        """Under `hac`, that of each side's series, in the side's own combination of columns."""
        pairs = zip(self.sample.series, combination.T, strict=True)
        return [series.noise(own) if series else None for series, own in pairs]

    def adjust(self, fit: Fit, *, pooled: bool) -> Adjusted:
        """Partial the covariates out: within each fit, or within each pair of sides if `pooled`."""
        return Adjusted.of(fit, self.targets, together=2 if pooled else 1)
