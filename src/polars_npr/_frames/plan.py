"""The one plan that every estimator runs in: filter, select, group, then fit batches of groups."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._engine.base.arrays import Floats, Index, offsets_of
from .._errors import NprError, NprWarning
from .._shared.contract import HAC, Options, Scale, Table, limits, with_deviations
from .._shared.declaration.calls import Declaration, no_hac
from .._shared.declaration.roles import ARM, CUTOFF, SD, Reads, Role, X, Y
from .._shared.doubts.follow_up import FollowUp
from .._shared.doubts.rows import doubt_rows
from .cast import Cast, holds_labels, read_control
from .columns import Column, items_of, read_subset
from .follow_up import follow_up_in
from .foreign import Foreign, foreign
from .labels import doubt_lookalikes
from .pieces import run_in_pieces
from .source import Source
from .tidy import Layout
from .time import TimeScale, is_time, with_exact_times

_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str) -> None:
    """Warn at the line of the caller that is nearest to the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, NprWarning, stacklevel=level)


class Loss(NamedTuple):
    """The rows of a result that could not be estimated."""

    lost: int
    total: int
    reason: str
    """That of the first."""
    where: str = ""

    def __str__(self) -> str:
        return (
            f"{self.lost:,} of {self.total:,} rows could not be estimated and are null. "
            f"The first{self.where}: {self.reason}"
        )


class Groups(NamedTuple):
    series: Mapping[str, pl.Series]
    """By slot, the values of all groups end to end."""
    offsets: Index
    keys: Mapping[str, pl.Series]


@contextmanager
def _progress_bar(total: int, *, shown: bool) -> Iterator[Callable[[int], object]]:
    if not shown:
        yield lambda _: None
        return
    # The text bar needs no widget, so it works alike in a terminal and a notebook.
    from tqdm import tqdm

    with tqdm(total=total, unit="group") as bar:
        yield bar.update


class Job:
    """A call whose options and columns have been checked."""

    def __init__(self, declaration: Declaration, cast: Cast, arguments: Mapping[str, Any]) -> None:
        self.declaration, self.cast, self.scale = declaration, cast, Scale()
        if (x := cast.reading(Reads.POSITIONS)) and is_time(x.dtype):
            arguments = with_exact_times(arguments)
            self.scale = TimeScale(x.dtype, x.name, arguments)
        if treatment := cast.reading(Reads.ARMS):
            arguments = {**arguments, "control": read_control(treatment, arguments["control"])}
        numbers = {
            role.argument: [column.name for column in columns if not holds_labels(column, role)]
            for role, columns in cast.columns.items()
        }
        c = arguments.get("c")
        is_several = CUTOFF in cast.columns or (
            isinstance(c, Iterable) and getattr(c, "ndim", 1) > 0
        )
        derived = {
            "several_cutoffs": is_several,
            "asks_calibration": str(arguments.get("interval")).lower() == "calibrated"
            or str(arguments.get("vce")).lower() == "hac",
        }
        options = Options({**arguments, **derived}, self.scale, numbers)
        self.cutoffs: Floats = np.empty(0)
        """Those typed in the call."""
        if CUTOFF in declaration.roles and CUTOFF not in cast.columns:
            self.cutoffs = options.points("c", limits.CUTOFFS)
        self.estimator, self.progress = declaration.build(options), options.flag("progress")
        options.flag("details")
        self._may_keep = "missing" in arguments
        self._keeps_gaps = options.keeps_gaps()
        if self._keeps_gaps:
            self.estimator.settings = {**self.estimator.settings, "missing": "keep"}
        self.layout = Layout(declaration, self.estimator, cast, options)

    def unpack(self, rows: pl.DataFrame) -> Groups:
        """`rows` are those of `prepare`'s plan."""
        if not self.cast.keys:
            return Groups(rows.to_dict(), np.array([0, len(rows)]), {})
        slots = [column.slot for column in self.cast.used]
        return Groups(
            {slot: rows[slot].explode(empty_as_null=False) for slot in slots},
            offsets_of(rows[slots[0]].list.len().to_numpy()),
            {key.name: rows[key.slot] for key in self.cast.keys},
        )

    def source(self, series: Mapping[str, pl.Series], offsets: Index) -> Source:
        return Source(self.cast, series, offsets, self.scale, keeps_gaps=self._keeps_gaps)

    def result(
        self,
        series: Mapping[str, pl.Series],
        offsets: Index,
        keys: Mapping[str, pl.Series],
        *,
        warns: bool,
    ) -> pl.DataFrame:
        """`fit`, with an error if all of one sample is null, and else a warning if any row is."""
        if len(offsets) == 1:
            return pl.DataFrame(schema=self.layout.schema)
        rows, loss = self.fit(series, offsets, keys, strict=not keys)
        if loss and warns:
            warn(str(loss))
        return rows

    def fit(
        self,
        series: Mapping[str, pl.Series],
        offsets: Index,
        keys: Mapping[str, pl.Series],
        *,
        strict: bool,
    ) -> tuple[pl.DataFrame, Loss | None]:
        """The result, given each group's `keys`. If `strict`, all null is an error."""
        source = self.source(series, offsets)
        blocks = self.cast.blocks
        for name, labels in keys.items():
            doubt_lookalikes(source.doubts, f"by={name!r}", labels, labels.unique(), offsets=None)
        groups = len(offsets) - 1
        cutoffs: list[Floats | None] = [np.full(groups, c) for c in self.cutoffs]
        cutoffs = cutoffs or [source.cutoffs]
        runs = list(product(blocks, cutoffs))
        with _progress_bar(len(runs) * groups, shown=self.progress) as done:
            tables = [self._run(source, block, cutoff, len(runs), done) for block, cutoff in runs]
        if strict and all(table.group_failures.present.all() for table in tables):
            raise NprError(tables[0].group_failures.text[0])

        parts = [
            self.layout.rows(t, b, source.labels) for t, (b, _) in zip(tables, runs, strict=True)
        ]
        group = np.concatenate([table.group[table.shown] for table in tables])
        order = np.argsort(group, kind="stable")
        rows = parts[0][0] if len(parts) == 1 else pl.concat(rows for rows, _ in parts)[order]
        is_lost = np.concatenate([is_lost for _, is_lost in parts])[order]
        if keys:
            labelled = {name: labels.gather(group[order]) for name, labels in keys.items()}
            rows = pl.DataFrame(labelled | rows.to_dict())
        if not is_lost.any():
            return rows, None
        first, named = int(is_lost.argmax()), list(keys)
        if len(blocks) > 1:
            named.append("outcome" if "outcome" in rows.columns else "regressor")
        if len(cutoffs) > 1:
            named.append("cutoff")
        where = "".join(f", {name}={_shown(rows.get_column(name)[first])}" for name in named)
        loss = Loss(
            int(is_lost.sum()), len(is_lost), rows["note"][first], where.replace(",", ", in", 1)
        )
        return rows, loss

    def _run(
        self,
        source: Source,
        block: Mapping[Role, Sequence[Column]],
        cutoff: Floats | None,
        runs: int,
        done: Callable[[int], object],
    ) -> Table:
        """Fit one outcome at one cutoff for each group. The call makes so many `runs` in all."""
        batch = with_deviations(source.batch(block))
        if cutoff is not None:
            batch = replace(batch, cutoff=cutoff)
        table = run_in_pieces(self.estimator, batch, runs, done)
        if cutoff is not None:
            table.values["cutoff"] = cutoff[table.group]
        table.values["n_dropped"] = (source.rows() - batch.sizes)[table.group]
        table.doubts.inherit(source.doubts, table.group)
        lost = source.lost_to_covariates(block, batch.sizes, may_keep=self._may_keep)
        table.doubts.inherit(lost, table.group)
        table.doubts.inherit(source.lost_to_deviations(block), table.group)
        for group in np.flatnonzero(batch.sizes == 0).tolist():
            table.group_failures.text[group] = source.why_empty(block, group)
        if cutoff is not None:
            for group in np.flatnonzero(table.group_failures.present & (batch.sizes > 0)).tolist():
                if reason := source.why_one_sided(block, group, cutoff[group]):
                    table.group_failures.text[group] = reason
        with np.errstate(all="ignore"):
            doubt_rows(
                table,
                batch,
                self.declaration,
                self.estimator,
                cutoffs=self.cutoffs,
                follow_up=self._follow_up(source, block),
            )
        return table

    def _follow_up(self, source: Source, block: Mapping[Role, Sequence[Column]]) -> FollowUp | None:
        """The censored times behind the outcome, if it is made of pseudo-observations."""
        if Y not in block or SD in block:
            return None
        (y,), is_used = block[Y], source.complete(block)
        if censored := self.cast.censored.get(y.slot):
            return censored.follow_up(source.series, is_used)
        arms = [source.values[one.slot] for one in block.get(ARM, ())]
        return follow_up_in(y.name, source.values[y.slot], source.offsets, arms, is_used)


def _shown(label: object) -> str:
    return "null" if label is None else repr(label) if isinstance(label, str) else str(label)


def _refuse_pairs(declaration: Declaration, arguments: Mapping[str, Any]) -> None:
    """Name the call for two regressors. Where x may be a list, only pairs of points ask for it."""
    if not declaration.on_two:
        return
    has_two = X in declaration.roles and len(items_of(arguments["x"])) == 2
    points = arguments.get("eval")
    shape = (
        np.shape(points[:1]) if isinstance(points, list | tuple) else getattr(points, "shape", ())
    )
    if has_two or shape[1:] == (2,):
        raise NprError(
            f"{declaration.name} takes one regressor at a time. For two together, use "
            f"{declaration.on_two}."
        )


def prepare(
    declaration: Declaration, table: Any, arguments: Mapping[str, Any]
) -> tuple[Job, pl.LazyFrame]:
    """A checked call, and the plan that selects its columns: in lists, if there are groups."""
    frame, categorical = foreign(table), set[str]()
    arguments = {name: value for name, value in arguments.items() if value is not table}
    if isinstance(frame, Foreign):
        frame, categorical = frame.for_call(declaration.roles, arguments)
    _refuse_pairs(declaration, arguments)
    if str(arguments.get("vce")).lower() == HAC and not declaration.takes_hac:
        raise NprError(no_hac(declaration.name))
    cast = Cast.read(frame, declaration.roles, arguments, categorical)
    job, plan = Job(declaration, cast, arguments), frame.lazy()
    if arguments["subset"] is not None:
        plan = plan.filter(read_subset(plan, arguments["subset"]))
    plan = plan.select(column.selected for column in cast.keys + cast.used)
    if keys := [key.slot for key in cast.keys]:
        # Sorting first also fixes which groups share a batch, and so the result's last bits.
        plan = plan.group_by(keys).agg(pl.all()).sort(keys, nulls_last=True)
    return job, plan


def estimate(
    declaration: Declaration, table: Any, arguments: Mapping[str, Any], *, warns: bool = True
) -> Any:
    """Run a call. Its `locals()` are the arguments, so that no signature is written twice.

    A LazyFrame gives a LazyFrame, and any other table a DataFrame.
    """
    job, plan = prepare(declaration, table, arguments)
    if not isinstance(table, pl.LazyFrame):
        return job.result(*job.unpack(plan.collect(engine="in-memory")), warns=warns)

    def fit(rows: pl.DataFrame) -> pl.DataFrame:
        if not job.cast.keys:
            rows = pl.DataFrame([column.explode(empty_as_null=False) for column in rows])
        return job.result(*job.unpack(rows), warns=warns)

    lists = plan if job.cast.keys else plan.select(pl.all().implode())
    return lists.map_batches(fit, schema=job.layout.schema)
