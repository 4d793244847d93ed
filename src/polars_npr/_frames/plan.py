"""The one plan that every estimator runs in: filter, select, group, then fit batches of groups."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import polars as pl

from .._engine.arrays import Index, offsets_of
from .._errors import NprError, NprWarning
from .._estimators.common.options import Options
from .._estimators.common.scale import Scale
from .._estimators.common.table import Estimator, Table
from .batches import Source, run_in_pieces
from .columns import Roles, read_control, read_subset
from .tidy import Layout
from .time import TimeScale, is_time

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)
Build: TypeAlias = Callable[[Options], Estimator]

_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str) -> None:
    """Warn at the line of the caller that is nearest to the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, NprWarning, stacklevel=level)


def null_message(count: int, total: int, reason: str) -> str:
    return f"{count:,} of {total:,} rows could not be estimated and are null. The first: {reason}"


@contextmanager
def _progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], object]]:
    if not shown:
        yield lambda _: None
        return
    # The text bar needs no widget, so it works alike in a terminal and a notebook.
    from tqdm import tqdm

    with tqdm(total=total, unit="group") as bar:
        yield bar.update


class Job:
    """A call whose options and columns have been checked."""

    def __init__(self, call: str, build: Build, roles: Roles, arguments: Mapping[str, Any]) -> None:
        self.roles, self.scale = roles, Scale()
        if "x" in roles.columns and is_time((x := roles.columns["x"][0]).dtype):
            self.scale = TimeScale(x.dtype, x.name, arguments)
        if "control" in arguments:
            control = read_control(roles.columns["treatment"][0], arguments["control"])
            arguments = {**arguments, "control": control}
        options = Options(arguments, self.scale)
        self.estimator, self.progress = build(options), options.flag("progress")
        self.layout = Layout(call, self.estimator, roles, self.scale, options.flag("details"))

    def fit_groups(self, groups: pl.DataFrame, report: Callable[[str], None]) -> pl.DataFrame:
        """Fit a frame that has a row for each group, and its values in lists."""
        if groups.is_empty():
            return pl.DataFrame(schema=self.layout.schema)
        slots, keys = [column.slot for column in self.roles.used], self.roles.keys
        offsets = offsets_of(groups[slots[0]].list.len().to_numpy())
        series = {slot: groups[slot].explode(empty_as_null=False) for slot in slots}
        rows, group = self.fit(series, offsets, report, strict=not keys)
        labels = {key.name: groups[key.slot].gather(group) for key in keys}
        return pl.DataFrame(labels | rows.to_dict())

    def fit(
        self,
        series: Mapping[str, pl.Series],
        offsets: Index,
        report: Callable[[str], None],
        strict: bool,
    ) -> tuple[pl.DataFrame, Index]:
        """The result's own columns, and each row's group. If `strict`, all null is an error."""
        source, blocks = Source(self.roles, series, offsets, self.scale), self.roles.blocks
        with _progress_bar(len(blocks) * (len(offsets) - 1), self.progress) as done:
            tables = [self._run(source, k, done) for k in blocks]
        if strict and all(table.group_failures.present.all() for table in tables):
            raise NprError(tables[0].group_failures.text[0])
        frames, losses = zip(
            *(self.layout.rows(tables[k], k, source.arms) for k in blocks), strict=True
        )
        group = np.concatenate([table.group[table.shown] for table in tables])
        order = np.argsort(group, kind="stable")
        rows, lost = pl.concat(frames)[order], np.concatenate(losses)[order]
        if lost.any():
            report(null_message(int(lost.sum()), len(lost), rows["note"][int(lost.argmax())]))
        return rows, group[order]

    def _run(self, source: Source, block: int, done: Callable[[int], object]) -> Table:
        batch = source.batch(block)
        table = run_in_pieces(self.estimator, batch, done)
        table.values["n_dropped"] = (np.diff(source.offsets) - batch.sizes)[table.group]
        return table


def check_frame(frame: object) -> None:
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise NprError(
            f"Expected a Polars DataFrame or LazyFrame, but got {type(frame)}. "
            "Convert it first, for example with pl.from_pandas."
        )


def estimate(
    frame: Frame,
    call: str,
    build: Build,
    arguments: Mapping[str, Any],
    report: Callable[[str], None] = warn,
) -> Frame:
    check_frame(frame)
    plan = frame.lazy()
    job = Job(call, build, Roles.read(plan, arguments), arguments)
    if arguments["subset"] is not None:
        plan = plan.filter(read_subset(plan, arguments["subset"]))
    plan = plan.select(column.selected for column in job.roles.keys + job.roles.used)
    if keys := [key.slot for key in job.roles.keys]:
        # Sorting first also fixes which groups share a batch, and so the result's last bits.
        plan = plan.group_by(keys).agg(pl.all()).sort(keys, nulls_last=True)
    else:
        plan = plan.select(pl.all().implode())
    if isinstance(frame, pl.DataFrame):
        return job.fit_groups(plan.collect(engine="in-memory"), report)
    return plan.map_batches(lambda groups: job.fit_groups(groups, report), schema=job.layout.schema)
