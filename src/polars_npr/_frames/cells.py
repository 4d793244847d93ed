"""`collapse`: from rows to a count, a mean and a deviation in narrow cells of x.

The rows are read up to three times: for an origin, for the census that sets the cells' widths, and
for the cells. Each reading gives a small table, and those of several partitions merge exactly.
A source may give other rows each time. The cells then still hold, unless their number differs too.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from .._errors import NprError
from .._shared.contract import Options, Scale, limits
from .._shared.declaration.roles import CUTOFF, Reads, Role, X, Y
from . import cell_widths
from .cast import Cast
from .columns import read_subset, resolve
from .foreign import Foreign, foreign
from .precision import is_narrow
from .time import TimeScale, is_time, with_exact_times

_OUTCOMES, _KEEP = replace(Y, is_required=False), Role("keep", Reads.LABELS, is_repeated=True)
ROLES = _OUTCOMES, X, CUTOFF, _KEEP
_CHANGED = (
    "collapse reads its source several times, and the number of rows changed. The source is a "
    "sample or a live query, or can be read only once. Pass step, which reads it once, or write "
    "it to a file first."
)


class Reading(NamedTuple):
    """One pass over the rows."""

    summarise: Callable[[pl.LazyFrame, list[pl.LazyFrame]], pl.LazyFrame]
    """Given a frame, and the summaries of the readings before."""
    merge: Callable[[pl.LazyFrame], pl.LazyFrame]
    """Given the summaries of several frames, end to end."""


def as_frame(table: Any, arguments: Mapping[str, Any]) -> pl.DataFrame | pl.LazyFrame:
    frame = foreign(table)
    if not isinstance(frame, Foreign):
        return frame
    rows, categories = frame.for_call(ROLES, arguments)
    keep = [] if arguments["keep"] is None else arguments["keep"]
    # Polars has no categories of numbers, so one that is kept must become text to stay a label.
    for column in resolve(rows.lazy(), "keep", keep, many=True):
        if not column.is_computed and column.name in categories and column.dtype.is_numeric():
            values = rows[column.name]
            order = frame.numeric_order(frame.names.index(column.name))
            labels = pl.Series(order or values.drop_nulls().unique().sort(), dtype=values.dtype)
            rows = rows.with_columns(values.cast(pl.String).cast(pl.Enum(labels.cast(pl.String))))
    return rows


class Collapse:
    """A call whose options and columns have been checked."""

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame, arguments: Mapping[str, Any]) -> None:
        cast, subset = Cast.read(frame, ROLES, arguments), arguments["subset"]
        self._subset = None if subset is None else read_subset(frame.lazy(), subset)
        (self._x,), self._ys = cast.columns[X], cast.columns.get(_OUTCOMES, [])
        self._by, self._keys = (
            [key.slot for key in cast.keys],
            cast.keys + cast.columns.get(_KEEP, []),
        )
        # A column of cutoffs is kept, since the fit will need it.
        of_cutoffs = cast.columns.get(CUTOFF, [])
        self._keys += [c for c in of_cutoffs if not any(map(c.is_same_as, self._keys))]
        self._check_names()

        dtype, scale = self._x.dtype, Scale()
        if is_time(dtype):
            arguments = with_exact_times(arguments)
            scale = TimeScale(dtype, self._x.name, arguments)
        options = Options(arguments, scale)
        self._cutoffs = [c.expr for c in of_cutoffs]
        if options.given("c") and not of_cutoffs:
            values = options.listed("c", limits.CUTOFFS)
            self._cutoffs = [pl.lit(_stored(scale, value)) for value in values]
        self._step = options.widths("step", most=1).item() if options.given("step") else None
        if self._step and isinstance(scale, TimeScale):
            self._step *= scale.stored_per_tick

    def _check_names(self) -> None:
        names = [column.name for column in (*self._keys, self._x, *self._ys)]
        made = ["n", *(f"{y.name}_sd" for y in self._ys)]
        for k, name in enumerate(names):
            if name in made or name in names[:k]:
                raise NprError(
                    f"The cells would have two columns named {name!r}. Rename one, as in "
                    f"pl.col({name!r}).alias({name + '_2'!r})."
                )

    @property
    def readings(self) -> list[Reading]:
        of_parts = pl.min("first"), pl.max("last"), pl.sum("rows")
        ends = Reading(self._ends, lambda parts: parts.select(of_parts))
        census = Reading(self._census, lambda parts: cell_widths.merged_census(parts, self._by))
        before = [] if self._step else [census] if self._cutoffs else [ends, census]
        return [*before, Reading(self._cells, self._merged_cells)]

    def _position(self, value: pl.Expr) -> pl.Expr:
        """Times stay whole numbers, and a cutoff is read at the precision of x."""
        if is_time(self._x.dtype):
            return value.to_physical().cast(pl.Int64)
        return (value.cast(self._x.dtype) if is_narrow(self._x.dtype) else value).cast(pl.Float64)

    def _rows(self, frame: pl.LazyFrame, known: list[pl.LazyFrame]) -> pl.LazyFrame:
        """Those that have an x, for the reading that follows the `known` ones."""
        x, frame = pl.col("x"), frame if self._subset is None else frame.filter(self._subset)
        rows = frame.select(
            *(key.selected for key in self._keys),
            *(y.expr.cast(pl.Float64).alias(y.slot) for y in self._ys),
            *(self._position(c).alias(f"cutoff {k}") for k, c in enumerate(self._cutoffs)),
            x=self._position(self._x.expr),
        )
        # Polars would hold all rows in memory to share them between the readings. It reads them
        # afresh if their filters differ, and if it cannot estimate their size, as past an unnest.
        rows = rows.with_columns(nothing=pl.struct(unused=0)).unnest("nothing")
        return rows.filter(x.is_not_nan() | (x == len(known)))

    def _placed(self, frame: pl.LazyFrame, known: list[pl.LazyFrame]) -> pl.LazyFrame:
        """With d, x less the origin: the cutoff, or else the point of x's range nearest to zero."""
        rows, x, origin = self._rows(frame, known), pl.col("x"), self._position(pl.lit(0))
        if self._cutoffs:
            origin = pl.col("cutoff 0").fill_nan(None).fill_null(0)
        elif not self._step:
            nearest = known[0].select(origin=origin.clip(pl.col("first"), pl.col("last")))
            rows = rows.join(nearest, how="cross", build_side="force_right")
            origin = pl.col("origin")
        # Adding zero clears the sign of a zero, which would put it on the left.
        return rows.with_columns(origin=origin, d=(x - origin).cast(pl.Float64) + 0.0)

    def _ends(self, frame: pl.LazyFrame, known: list[pl.LazyFrame]) -> pl.LazyFrame:
        rows = pl.len().cast(pl.Int64)
        return self._rows(frame, known).select(first=pl.min("x"), last=pl.max("x"), rows=rows)

    def _census(self, frame: pl.LazyFrame, known: list[pl.LazyFrame]) -> pl.LazyFrame:
        return cell_widths.census(self._placed(frame, known), self._by)

    @property
    def _cell(self) -> list[str]:
        return [*(key.slot for key in self._keys), "cell", *["side"] * (len(self._cutoffs) > 1)]

    def _cells(self, frame: pl.LazyFrame, known: list[pl.LazyFrame]) -> pl.LazyFrame:
        x, d, ys = pl.col("x"), pl.col("d"), [y.slot for y in self._ys]
        rows = self._placed(frame, known)
        if self._step:
            # 0.3 / 0.1 falls just short of 3. But nothing may pass the cutoff.
            number = (d / self._step + 1e-9).floor()
            rows = rows.with_columns(cell=number - ((number == 0) & (d < 0)))
        else:
            rows = cell_widths.numbered(rows, known[-1], self._by)
        if len(self._cutoffs) > 1:
            passed = (x >= pl.col(f"cutoff {k}") for k in range(len(self._cutoffs)))
            rows = rows.with_columns(side=pl.sum_horizontal(passed))
        # Incomplete rows are counted in a cell without a number.
        is_complete = pl.all_horizontal(True, *(pl.col(y).is_not_nan() for y in ys))
        rows = rows.with_columns(cell=pl.when(is_complete).then("cell"))
        return rows.group_by(self._cell).agg(
            *(pl.mean(name) for name in ("d", *ys)),
            *(pl.col(y).var().alias(f"var {y}") for y in ys),
            n=pl.len().cast(pl.Int64),
            low=x.min(),
            high=x.max(),
            origin=pl.first("origin"),
        )

    def _merged_cells(self, parts: pl.LazyFrame) -> pl.LazyFrame:
        """(N - 1) var = sum (n - 1) var_k + sum n (mean_k - mean)^2, for parts of n rows."""
        n, ys = pl.col("n"), [y.slot for y in self._ys]

        def mean(name: str) -> pl.Expr:
            first = pl.first(name)
            return first + ((pl.col(name) - first) * n).sum() / n.sum()

        def variance(y: str) -> pl.Expr:
            scatter = (n - 1) * pl.col(f"var {y}").fill_null(0) + n * (pl.col(y) - mean(y)) ** 2
            return (scatter.sum() / (n.sum() - 1)).alias(f"var {y}")

        ends = pl.min("low"), pl.max("high"), pl.first("origin")
        return parts.group_by(self._cell).agg(
            *map(mean, ("d", *ys)), *map(variance, ys), n.sum(), *ends
        )

    def finish(self, known: list[pl.LazyFrame]) -> pl.LazyFrame:
        """From the readings' summaries to the result."""
        *earlier, cells = known
        if earlier:
            totals = [
                cells.select(rows=pl.sum("n")),
                *(one.select(pl.sum("rows")) for one in earlier),
            ]
            cells = pl.concat([cells, _refuse_unless_equal(pl.concat(totals))], how="diagonal")
        cells = cells.filter(pl.col("cell").is_not_null())
        columns = [pl.col(key.slot).alias(key.name) for key in self._keys]
        columns.append(self._mean_of_x().alias(self._x.name))
        for y in self._ys:
            # Infinities of both signs must not pass for a missing value.
            columns.append(pl.col(y.slot).fill_nan(float("inf")).alias(y.name))
            columns.append(pl.col(f"var {y.slot}").sqrt().fill_nan(None).alias(f"{y.name}_sd"))
        order = [*(key.slot for key in self._keys), "low"]
        return cells.sort(order, nulls_last=True).select(*columns, "n")

    def _mean_of_x(self) -> pl.Expr:
        """Held within the cell, it is exact for one value and stays on its side of a cutoff."""
        dtype, d, origin = self._x.dtype, pl.col("d"), pl.col("origin")
        low, high = pl.col("low"), pl.col("high")
        if not is_time(dtype):
            mean = (origin + d).fill_nan(low).clip(low, high)
            return mean.cast(dtype) if is_narrow(dtype) else mean
        if dtype == pl.Date and self._step:
            return ((origin + d) * 86_400e6).round().cast(pl.Int64).cast(pl.Datetime("us"))
        return (origin + d.round().cast(pl.Int64)).clip(low, high).cast(dtype)


def _refuse_unless_equal(totals: pl.LazyFrame) -> pl.LazyFrame:
    """A null `cell`, or an error. A plan without Python can raise none but a failed cast's."""
    text = pl.when(pl.col("rows").n_unique() > 1).then(pl.lit("changed")).alias(_CHANGED)
    return totals.select(text).select(cell=pl.col(_CHANGED).cast(pl.Int64))


def collected(cells: pl.LazyFrame) -> pl.DataFrame:
    try:
        return cells.collect(engine="streaming")
    except pl.exceptions.InvalidOperationError as error:
        if _CHANGED in str(error):
            raise NprError(_CHANGED) from None
        raise


def _stored(scale: Scale, cutoff: object) -> float:
    return scale.stored(cutoff, "c") if isinstance(scale, TimeScale) else scale.point(cutoff, "c")


def collapse(table: Any, arguments: Mapping[str, Any]) -> Any:
    """A LazyFrame gives a LazyFrame, and any other table a DataFrame."""
    frame = as_frame(table, arguments)
    call, known = Collapse(frame, arguments), list[pl.LazyFrame]()
    for reading in call.readings:
        known.append(reading.summarise(frame.lazy(), known).cache())
    cells = call.finish(known)
    return cells if isinstance(table, pl.LazyFrame) else collected(cells)
