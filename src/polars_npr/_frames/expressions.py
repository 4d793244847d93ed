"""Estimators as Polars expressions. What cannot be estimated is null, with a warning."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, time, timedelta
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from .._engine.base.arrays import (
    Floats,
    Index,
    Mask,
    offsets_of,
    owners,
    ranges,
    reduce_segments,
    sizes_of,
    spread_over,
)
from .._engine.base.ordered import Ordered
from .._engine.base.sorting import sort_segments
from .._errors import NprError
from .._shared.contract import Batch, Options, Scale, as_list, counted
from .._shared.curves.fitted_values import RowEstimator
from .._shared.declaration.calls import Declaration
from .._shared.declaration.roles import Reads, Role
from .cast import Cast, censored_behind, checked, given
from .columns import Column
from .formulas import formula_of
from .pieces import pieces_of
from .plan import Job, Loss, warn
from .source import Source
from .time import is_span, scale_of

_PIECE_GROUPS = 256
"""More groups in a piece take more memory, and fewer more calls."""
_JUST_OUTSIDE = 0.05
"""The share of the range of x by which a held-back row may well pass an end."""

_Fit: TypeAlias = Callable[[dict[str, pl.Series], Index], tuple[pl.Series, Index, Loss | None]]
"""From the columns of all groups and their offsets, to the same of the result, and its loss."""


class Inputs:
    """An expression's columns. Their types are only known when it runs."""

    def __init__(self, roles: Sequence[Role], arguments: Mapping[str, Any], *, times: bool) -> None:
        self._takes_times, columns = times, {}
        for role in given(roles, arguments):
            expr = _expression(role.argument, arguments[role.argument])
            name = expr.meta.output_name(raise_if_undetermined=False)
            name = role.name if name is None else name
            is_computed = not expr.meta.is_column_selection()
            columns[role] = [
                Column(name, pl.Float64(), expr, role.name, is_computed, formula_of(expr, name, {}))
            ]
        self.cast = Cast([], columns, censored_behind(columns))

    def apply(self, fit: _Fit, dtype: pl.DataType, *marks: object) -> pl.Expr:
        """Each group becomes one list, so that one call of `fit` gets many groups, all whole.

        `marks` go along as further inputs, where `formula_of` and `Censored` can read them.
        """

        def run(inputs: Sequence[pl.Series]) -> pl.Series:
            lists = inputs[: len(self.cast.used)]
            if not all(map(len, lists)):
                return pl.Series(lists[0].name, dtype=pl.List(dtype))
            values, offsets, loss = fit(*self._flattened([one.alias("") for one in lists]))
            if loss:
                warn(str(loss._replace(where="")))
            group = pl.Series("group", owners(offsets))
            found = (
                pl.DataFrame([group, values.alias("value")])
                .group_by("group", maintain_order=True)
                .agg("value")
            )
            lists_of = found["value"].append(pl.Series([[]], dtype=pl.List(dtype)))
            is_filled = sizes_of(offsets) > 0
            return lists_of.gather(np.where(is_filled, is_filled.cumsum() - 1, len(found))).alias(
                lists[0].name
            )

        lists = [column.expr.implode() for column in self.cast.used]
        lists += [pl.lit(mark).implode() for mark in marks]
        fitted = pl.map_batches(lists, run, return_dtype=pl.List(dtype), is_elementwise=True)
        return fitted.explode(empty_as_null=False)

    def _flattened(self, lists: Sequence[pl.Series]) -> tuple[dict[str, pl.Series], Index]:
        """A literal arrives as one list of one value, which must be repeated for every row."""
        lengths = np.array(
            np.broadcast_arrays(*(one.list.len().to_numpy() for one in lists)), dtype=np.intp
        )
        sizes = np.where(lengths.min(axis=0) > 0, lengths.max(axis=0), 0)
        if ((lengths != sizes) & (lengths != 1)).any():
            raise NprError(
                "The columns of this expression differ in length. Filter them all alike."
            )
        offsets, columns = offsets_of(sizes), {}
        for column, one, own in zip(self.cast.used, lists, lengths, strict=True):
            values = one.gather(np.arange(len(sizes)) % len(one)) if len(one) < len(sizes) else one
            values = values.explode(empty_as_null=False)
            if (own != sizes).any():
                row, group = ranges(0 * sizes, sizes)
                values = values.gather(offsets_of(own)[group] + row * (own > 1)[group])
            columns[column.slot] = values
        return self._checked(pl.DataFrame(columns)), offsets

    def _checked(self, frame: pl.DataFrame) -> dict[str, pl.Series]:
        actual = {
            role: replace(column, dtype=frame.schema[column.slot], expr=pl.col(column.slot))
            for role, (column,) in self.cast.columns.items()
        }
        return frame.with_columns(
            checked(c, role, frame, times=self._takes_times).selected for role, c in actual.items()
        ).to_dict()


def _expression(role: str, value: object) -> pl.Expr:
    if isinstance(value, pl.Expr):
        return value
    if not isinstance(value, str):
        raise NprError(f"{role} must be a column name or an expression, but {value!r} was given.")
    # pl.col would read these names as patterns.
    is_pattern = value == "*" or (value.startswith("^") and value.endswith("$"))
    return pl.col(f"^{pl.escape_regex(value)}$" if is_pattern else value)


def table_expression(declaration: Declaration, arguments: Mapping[str, Any]) -> pl.Expr:
    """The frame method's rows, as structs."""
    # The result's type would depend on that of x, which is not known yet.
    inputs = Inputs(declaration.roles, arguments, times=False)
    job = Job(declaration, inputs.cast, arguments)

    def fit(series: dict[str, pl.Series], offsets: Index) -> tuple[pl.Series, Index, Loss | None]:
        groups = pl.int_range(len(offsets) - 1, eager=True)
        rows, loss = job.fit(series, offsets, keys={"group": groups}, strict=False)
        sizes = np.bincount(rows["group"].to_numpy(), minlength=len(groups))
        return rows.drop("group").to_struct(), offsets_of(sizes), loss

    return inputs.apply(fit, pl.Struct(job.layout.schema))


def row_expression(
    declaration: Declaration, build: Callable[[Options], RowEstimator], arguments: Mapping[str, Any]
) -> pl.Expr:
    """The curve at each row's own x."""
    inputs = Inputs(declaration.roles, arguments, times=True)
    x = inputs.cast.reading(Reads.POSITIONS)
    assert x is not None

    def built_for(dtype: pl.DataType) -> tuple[RowEstimator, Scale]:
        scale = scale_of(dtype, x.name, arguments)
        return build(Options(arguments, scale)), scale

    # Until the type of x is known, the options' own types say what to check them against.
    estimator, _ = built_for(_suggested_type(arguments))

    def fit(series: dict[str, pl.Series], offsets: Index) -> tuple[pl.Series, Index, Loss | None]:
        estimator, scale = built_for(series[x.slot].dtype)
        values, loss = _at_own_x(estimator, Source(inputs.cast, series, offsets, scale))
        values *= scale.day**estimator.family.per_day
        result = pl.DataFrame(dict(zip(estimator.names, values, strict=True)), nan_to_null=True)
        return result.to_struct() if estimator.has_inference else result.to_series(), offsets, loss

    structs = pl.Struct(dict.fromkeys(estimator.names, pl.Float64))
    return inputs.apply(fit, structs if estimator.has_inference else pl.Float64())


def _suggested_type(arguments: Mapping[str, Any]) -> pl.DataType:
    ends = [
        end for end in as_list(arguments.get("bounds")) if isinstance(end, date | time | timedelta)
    ]
    if ends:
        return pl.Series(ends[:1]).dtype
    return pl.Datetime("us") if any(is_span(arguments[name]) for name in "hb") else pl.Float64()


def _at_own_x(estimator: RowEstimator, source: Source) -> tuple[Floats, Loss | None]:
    """The curve of each row's group at its x, shaped (column, row). Only x need be known."""
    x, (block,) = source.values["x"], source.cast.blocks
    is_known, batch = ~np.isnan(x), source.batch(block)
    rows = np.flatnonzero(is_known)
    offsets = np.searchsorted(rows, source.offsets)
    values = np.full((len(estimator.names), len(x)), np.nan)

    def fit(first: int, last: int) -> str | None:
        own = rows[offsets[first] : offsets[last]]
        within = offsets[first : last + 1] - offsets[first]
        in_order, order = sort_segments(x[own], within)
        points, groups = Ordered(in_order, within), batch.groups(first, last)
        if groups.offsets[-1] == len(own):
            # These are the rows that are fitted, so one sort serves for both.
            columns = {k: in_order if k == "x" else v[order] for k, v in groups.columns.items()}
            groups = replace(groups, columns=columns)
        curve, reason = estimator.run(groups, points.distinct)
        starts = points.run_starts
        values[:, own[order]] = curve if starts is None else curve.repeat(np.diff(starts), axis=1)
        return reason

    pieces = pieces_of(sizes_of(offsets), 1 / _PIECE_GROUPS)
    with np.errstate(all="ignore"):
        reasons = [reason for ends in pieces if (reason := fit(*ends))]
    if "y" in batch.columns:
        _warn_of_extrapolation(source, batch, ~np.isnan(values[0]))
    # A row without x is null by right, unless its whole group is.
    has_no_x = sizes_of(offsets) == 0
    lost = (
        np.count_nonzero(np.isnan(values[0]) & is_known) + sizes_of(source.offsets)[has_no_x].sum()
    )
    if not lost:
        return values, None
    reasons = [
        source.why_empty(block, group) for group in np.flatnonzero(batch.sizes == 0)[:1]
    ] + reasons
    return values, Loss(int(lost), len(x), next(iter(reasons), "There is no finite value to fit."))


def _warn_of_extrapolation(source: Source, batch: Batch, has_value: Mask) -> None:
    x, fitted = source.values["x"], batch.columns["x"]
    if "weights" in batch.columns:
        fitted = np.where(batch.columns["weights"] > 0, fitted, np.nan)
    elif len(fitted) == len(x):
        return
    low, high = (reduce_segments(fitted, batch.offsets, end, np.nan) for end in (np.fmin, np.fmax))
    middle, reach = (spread_over(one / 2, source.offsets) for one in (low + high, high - low))
    if (is_far := has_value & (np.abs(x - middle) > (1 + 2 * _JUST_OUTSIDE) * reach)).any():
        row, show = is_far.argmax(), source.scale.show_point
        group = source.offsets.searchsorted(row, "right") - 1
        warn(
            f"The curve was extrapolated for {counted(is_far.sum(), 'row')}, and may take any "
            f"value there. The first has {batch.names['x']} = {show(x[row])}, and the fitted rows "
            f"run from {show(low[group])} to {show(high[group])}. Keep to rows within that range."
        )
