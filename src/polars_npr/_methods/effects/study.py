"""The rows from which one set of scores is formed: a group, or one of its subgroups."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy

from ..._engine.adjust.covariates import Covariate, expand
from ..._engine.adjust.splines import Regressors, knots_of, orthonormal, standardised
from ..._engine.base.arrays import Array, Floats, Index, Mask, dense_codes
from ..._engine.base.cached import cached
from ..._engine.base.sorting import sort_segments
from ..._shared.contract import Batch, Inestimable
from ..._shared.regression.arms import Comparisons, list_comparisons

Found = TypeVar("Found")


@dataclass(frozen=True)
class Study:
    """Rows sorted by any x. The levels of the treatment are numbered from the control's 0."""

    rows: Index
    """Where each row is in the batch."""
    columns: Mapping[str, Array]
    covariates: Sequence[Covariate]
    names: Mapping[str, str]
    codes: Index
    """Each level's code in the batch."""
    labels: Sequence[object]
    level: Index
    """Each row's level, or -1 for a row of no weight whose level has none."""
    weights: Floats

    @classmethod
    def of(cls, batch: Batch, rows: Index, control: object, *, breaks_ties: bool) -> "Study":
        """With `breaks_ties`, rows of equal x are sorted by their other columns. The outcome comes
        last, so that a learner of the propensity gets the same folds with or without it.
        """
        given = batch.columns["x"][rows] if "x" in batch.columns else np.zeros(len(rows))
        x, order = sort_segments(given, np.array([0, len(rows)]))
        if breaks_ties and (x[1:] == x[:-1]).any():
            of_outcome = [role for role in ("y", "outcome_model") if role in batch.columns]
            others = [c.values for c in batch.covariates]
            others += [
                batch.columns[r] for r in (*sorted({*batch.columns} - {*of_outcome}), *of_outcome)
            ]
            keys = [key for values in others for key in np.atleast_2d(values[..., rows])]
            order = np.lexsort([*reversed(keys), given])
        rows = rows[order]
        columns = {role: values.take(rows, axis=-1) for role, values in batch.columns.items()}
        weights = columns.get("weights", np.ones(len(rows)))

        all_labels, name = batch.labels["treatment"].values, batch.names["treatment"]
        present = np.flatnonzero(np.bincount(columns["treatment"], weights)).tolist()
        codes = np.array(sorted(present, key=lambda code: all_labels[code] != control), np.intp)
        if len(codes) < 2 or all_labels[codes[0]] != control:
            lacking = "an arm" if [all_labels[c] for c in codes] == [control] else "the control"
            raise Inestimable(f"No complete row of any weight is in {lacking} of {name}.")
        if "x" in columns and x[0] == x[-1]:
            raise Inestimable(f"{batch.names['x']} is constant. It needs to vary.")
        level = np.full(len(all_labels), -1)
        level[codes] = np.arange(len(codes))
        return cls(
            rows,
            columns,
            [c._replace(values=c.values.take(rows)) for c in batch.covariates],
            batch.names,
            codes,
            [all_labels[code] for code in codes],
            level[columns["treatment"]],
            weights / weights.max(),
        )

    def __len__(self) -> int:
        return len(self.rows)

    def describe(self, level: int) -> str:
        return f"{'arm' if level else 'the control'} {self.labels[level]!r}"

    @property
    def if_many_columns(self) -> str | None:
        """Which advice suits."""
        return None if self.covariates else "without covs"

    @cached
    def members(self) -> Array:
        """Whether each row is in each level, shaped (level, row)."""
        return self.level == np.arange(len(self.codes))[:, None]

    @cached
    def counts(self) -> Index:
        """Each level's rows of any weight."""
        return np.count_nonzero(self.members & (self.weights > 0), axis=1)

    @cached
    def cluster(self) -> Index | None:
        """Each row's cluster, numbered from zero in the order of their labels."""
        if "cluster" not in self.columns:
            return None
        return dense_codes(self.columns["cluster"], np.array([0, len(self)])).code

    @cached
    def indicator(self) -> Any:
        """A sparse matrix, shaped (row, cluster), with a 1 for each row's own."""
        assert self.cluster is not None
        return scipy.sparse.csr_array((np.ones(len(self)), self.cluster, np.arange(len(self) + 1)))

    @cached
    def has_level(self) -> Mask:
        """Whether each cluster has a row of any weight in each level, shaped (level, cluster)."""
        return (self.members * self.weights) @ self.indicator > 0

    @cached
    def numbers(self) -> Floats:
        """The covariates, with dummies for labels, shaped (column, row)."""
        return expand(self.covariates, np.array([0, len(self)]), np.zeros(1, dtype=bool)).columns

    @cached
    def regressors(self) -> Regressors:
        """X = (Spline(x), covs), for the built-in models."""
        x = self.columns.get("x", np.zeros(len(self)))
        return Regressors([x], [knots_of(x)], standardised(self.numbers, self.weights))

    @cached
    def basis(self) -> Floats:
        """The directions of X that are not collinear, shaped (column, direction)."""
        regressors = self.regressors
        directions = np.hstack([regressors.splines, regressors.covariates])
        return orthonormal(regressors.gram(self.weights), directions)


def of_arms(
    batch: Batch,
    rows: Index,
    control: object,
    arms: Sequence[int],
    find: Callable[[Study], Mapping[int, Found]],
    *,
    breaks_ties: bool,
) -> list[Found | str]:
    """What `find` makes of some rows for each of some arms' codes, or why it has nothing."""
    try:
        found = find(Study.of(batch, rows, control, breaks_ties=breaks_ties))
    except Inestimable as reason:
        return [str(reason)] * len(arms)
    labels = batch.labels["treatment"].values
    return [found.get(a) or f"No complete row of any weight is in arm {labels[a]!r}." for a in arms]


def each_comparison(
    batch: Batch,
    control: object,
    find: Callable[[Study], Mapping[int, Found]],
    *,
    breaks_ties: bool,
) -> tuple[Comparisons, list[Found | str]]:
    """Each arm of each group, and what `find` makes of that group's study."""
    comparisons, found = list_comparisons(batch, control), list[Found | str]()
    for group, arms in comparisons.by_group():
        if failure := comparisons.group_failures.text[group]:
            found += [failure] * len(arms)
        else:
            rows = np.arange(*batch.offsets[group : group + 2])
            found += of_arms(batch, rows, control, arms, find, breaks_ties=breaks_ties)
    return comparisons, found
