"""From Polars columns to the batches of arrays that estimators take, and through an estimator."""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
import polars as pl

from .._engine.arrays import Array, Index, Mask, offsets_after, owners
from .._engine.threads import cached, in_parallel, thread_count
from .._errors import NprError
from .._estimators.common import limits
from .._estimators.common.batch import Arms, Batch
from .._estimators.common.scale import Scale
from .._estimators.common.table import Estimator, Table
from .columns import Column, Roles

_BATCH_ROWS = 1 << 17
_BATCH_WINDOWS = 1 << 13


class Source:
    """The used columns of all groups, end to end."""

    def __init__(
        self, roles: Roles, series: Mapping[str, pl.Series], offsets: Index, scale: Scale
    ) -> None:
        self.roles, self.offsets, self.scale = roles, offsets, scale
        self.arms: pl.Series | None = None
        self.values: dict[str, Array] = {}
        self.missing: dict[str, Mask] = {}
        for role, columns in roles.columns.items():
            for column in columns:
                read = self._read_labels if role in roles.labels else self._read_numbers
                read(role, column, series[column.slot])

    def _read_numbers(self, role: str, column: Column, series: pl.Series) -> None:
        values = self.values[column.slot] = series.to_numpy()
        largest = max(-values.min(initial=0), values.max(initial=0))
        if np.isnan(largest):
            self.missing[column.slot] = np.isnan(values)
            largest = np.nanmax(np.abs(values), initial=0)
        if np.isinf(largest):
            raise NprError(
                f"{column.name!r} has {np.isinf(values).sum():,} infinite value(s). Filter them "
                f"out, or pass subset=~pl.col({column.name!r}).is_infinite()."
            )
        if role != "weights" and largest and not 1 / limits.MAGNITUDE < largest < limits.MAGNITUDE:
            raise NprError(
                f"The largest value of {column.name!r} has size {largest:.1e}, at which variances "
                "cannot be computed. Rescale the column."
            )
        if role == "weights" and (count := np.count_nonzero(values < 0)):
            raise NprError(
                f"weights={column.name!r} has {count:,} negative value(s). "
                "Weights must be 0 or more."
            )

    def _read_labels(self, role: str, column: Column, series: pl.Series) -> None:
        if series.dtype.is_float():
            series = series.fill_nan(None)
        if series.has_nulls():
            self.missing[column.slot] = series.is_null().to_numpy()
        if role == "treatment":
            self.arms = series.drop_nulls().unique().sort() if series.count() else series.clear()
        self.values[column.slot] = _codes(series)

    def batch(self, block: int) -> Batch:
        """The complete rows of one outcome."""
        used, offsets = self.roles.block(block), self.offsets
        slots = [column.slot for columns in used.values() for column in columns]
        values = {slot: self.values[slot] for slot in slots}
        if missing := [self.missing[slot] for slot in slots if slot in self.missing]:
            keep = ~np.logical_or.reduce(missing)
            values, offsets = (
                {slot: values[slot][keep] for slot in slots},
                offsets_after(keep, offsets),
            )
        arrays = {role: values[columns[0].slot] for role, columns in used.items()}
        names = {role: ", ".join(repr(c.name) for c in columns) for role, columns in used.items()}
        covariates = used.get("covs", [])
        if covariates:
            arrays["covs"] = np.stack([values[column.slot] for column in covariates])
        return Batch(
            offsets, arrays, names, self.scale, self._arms, [repr(c.name) for c in covariates]
        )

    @cached
    def _arms(self) -> Arms | None:
        if self.arms is None:
            return None
        slot, base = self.roles.columns["treatment"][0].slot, len(self.arms) + 1
        keys = owners(self.offsets) * base + self.values[slot]
        keys = keys[~self.missing[slot]] if slot in self.missing else keys
        present = pl.Series(keys).unique().sort().to_numpy()
        cuts = np.searchsorted(present, np.arange(1, len(self.offsets) - 1) * base)
        return Arms(self.arms.to_list(), np.split(present % base, cuts))


def _codes(series: pl.Series) -> Index:
    """Each value's position among the sorted distinct values; zero for a null."""
    if series.count() == 0:
        return np.zeros(len(series), dtype=np.intp)
    return series.rank("dense").fill_null(1).to_numpy().astype(np.intp) - 1


def run_in_pieces(estimator: Estimator, batch: Batch, done: Callable[[int], object]) -> Table:
    """Run the groups in pieces that bound memory and keep the cores busy."""
    cost = np.cumsum(np.maximum(batch.sizes / _BATCH_ROWS, estimator.windows / _BATCH_WINDOWS))
    if cost[-1] > 1:
        pieces = thread_count() * np.ceil(cost[-1] / thread_count())
        cost *= pieces / cost[-1]
    cuts = [0, *(np.flatnonzero(np.diff(np.ceil(cost - 1e-9))) + 1).tolist(), len(batch)]
    tables = []
    for table in in_parallel(lambda ends: estimator.run(batch.groups(*ends)), list(pairwise(cuts))):
        tables.append(table)
        done(len(table.group_failures.text))
    return Table.chained(tables)
