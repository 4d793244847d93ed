"""Which column plays which of a call's roles, and whether its type suits it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real
from typing import Any

import polars as pl

from .._errors import NprError
from .._shared.contract import as_list, counted, listing
from .._shared.declaration.roles import (
    COUNTS,
    COVS,
    CUTOFF,
    FUZZY,
    MODIFIER,
    SD,
    Reads,
    Role,
    Y,
)
from .columns import Column, resolve
from .conversions import is_text, needs_numbers
from .follow_up import Censored
from .precision import is_narrow
from .time import is_time

BY_LEVEL = (Reads.CHANCES, Reads.PREDICTIONS)
LISTS = (Reads.COVARIATES, Reads.MODIFIERS)
SHOWN_LABELS = (Reads.ARMS, Reads.SUBGROUPS)


@dataclass(frozen=True)
class Cast:
    keys: list[Column]
    """Those of `by`."""
    columns: dict[Role, list[Column]]
    censored: dict[str, Censored]
    """By the slot of each outcome that is made of pseudo-observations."""

    @classmethod
    def read(
        cls,
        frame: pl.DataFrame | pl.LazyFrame,
        roles: Sequence[Role],
        arguments: Mapping[str, Any],
        categorical: Collection[str] = (),
    ) -> "Cast":
        """The `categorical` columns are labels in `covs` and as modifiers, whatever their type."""
        plan, columns = frame.lazy(), {}
        data = frame if isinstance(frame, pl.DataFrame) else None
        for role in given(roles, arguments):
            value = arguments[role.argument]
            if role.reads in BY_LEVEL:
                found = [
                    replace(column, slot=f"{role.argument}:{k}")
                    for k, item in enumerate(columns_by_level(role, value))
                    for column in resolve(plan, role.argument, item)
                ]
            else:
                many = role.is_repeated or role.reads in (*LISTS, Reads.DEVIATIONS, Reads.PAIR)
                found = resolve(plan, role.argument, value, many=many)
            if role.reads is Reads.PAIR and (len(found) != 2 or found[0].is_same_as(found[1])):
                raise NprError(
                    f"x must be two different columns, as in x=['a', 'b'], but it has "
                    f"{listing([column.name for column in found], 4) or 'none'}."
                )
            if role.reads is Reads.MODIFIERS:
                found = _marked_discrete(found, arguments["discrete"])
            if role.reads in LISTS:
                found = [
                    replace(one, is_discrete=True) if _source_of(one) in categorical else one
                    for one in found
                ]
            if found:
                columns[role] = [checked(column, role, data) for column in found]
                _check_one_scale(role, found)
            elif role.is_required or role == SD:
                raise NprError(f"{role.argument} is empty. Pass at least one column.")
        _check_covariates(columns)
        _check_cutoff(columns)
        _check_deviations(columns)
        by = arguments.get("by")
        by = [] if by is None else list(by) if isinstance(by, Iterator) else by
        keys = [_as_labels(key, "by", nested=True) for key in resolve(plan, "by", by, many=True)]
        return cls(keys, columns, censored_behind(columns))

    @property
    def used(self) -> list[Column]:
        lists = *self.columns.values(), *(one.columns for one in self.censored.values())
        return [column for columns in lists for column in columns]

    def named(self, name: str | None) -> Column | None:
        """The first column of the role with this name, if there is one."""
        return next((found[0] for role, found in self.columns.items() if role.name == name), None)

    def reading(self, reads: Reads) -> Column | None:
        """The first column of the role that is read in this way, if there is one."""
        return next((found[0] for role, found in self.columns.items() if role.reads is reads), None)

    @property
    def blocks(self) -> list[dict[Role, list[Column]]]:
        """The columns of each outcome in turn."""
        roles = [role for role in self.columns if role.is_repeated or role == SD]
        return [
            {**self.columns, **{role: [self.columns[role][k]] for role in roles}}
            for k in range(len(self.columns[roles[0]]) if roles else 1)
        ]


def censored_behind(columns: Mapping[Role, Sequence[Column]]) -> dict[str, Censored]:
    return {y.slot: found for y in columns.get(Y, ()) if (found := Censored.behind(y))}


def given(roles: Sequence[Role], arguments: Mapping[str, Any]) -> list[Role]:
    """The roles that columns are to play in this call."""

    def is_given(role: Role) -> bool:
        value = arguments.get(role.argument)
        if role.reads is Reads.CUTOFFS:
            return isinstance(value, str | pl.Expr)
        return role.is_required or value is not None

    return list(filter(is_given, roles))


def _source_of(column: Column) -> str | None:
    """The frame's column that it is, perhaps under another name."""
    if not column.is_computed:
        return column.name
    bare = column.expr.meta.undo_aliases()
    return bare.meta.output_name() if bare.meta.is_column() else None


def _marked_discrete(modifiers: Sequence[Column], discrete: Any) -> list[Column]:
    names = [column.name for column in modifiers]
    chosen = [] if discrete is None else as_list(discrete)
    for name in chosen:
        if not isinstance(name, str) or name not in names:
            raise NprError(
                f"discrete={name!r} is not the name of a modifier ({listing(names, 12)}). "
                "Add it to modifier too, or leave it out."
            )
    return [
        replace(column, is_discrete=column.name in chosen or column.dtype == pl.Boolean)
        for column in modifiers
    ]


def columns_by_level(role: Role, value: Any) -> list[Any]:
    """The columns of a model's predictions; a probability is a literal. A learner has none."""
    argument, is_chance = role.argument, role.reads is Reads.CHANCES
    if isinstance(value, Mapping) and value:
        items = list(value.values())
    elif isinstance(value, Mapping | list | tuple | str | pl.Expr | Real):
        items = list(value) if isinstance(value, list | tuple | Mapping) else [value]
        if len(items) != (1 if is_chance else 2):
            form = "the arm's probability" if is_chance else "a pair of columns (control, arm)"
            raise NprError(f"{argument} must be {form}, a dict by level, or a learner.")
    else:
        return []
    for k, item in enumerate(items):
        if is_chance and isinstance(item, Real):
            if not 0 < float(item) < 1:
                raise NprError(f"{argument}={item} must be a probability above 0 and below 1.")
            items[k] = pl.lit(float(item), pl.Float64)
    return items


def holds_labels(column: Column, role: Role) -> bool:
    if role.reads in LISTS:
        return column.is_discrete or is_text(column.dtype)
    return role.reads in (Reads.LABELS, *SHOWN_LABELS)


def checked(column: Column, role: Role, data: pl.DataFrame | None, *, times: bool = True) -> Column:
    """The column as the plan selects it. `data`, if at hand, serves to word an error."""
    if holds_labels(column, role):
        return _as_labels(column, role.argument)
    dtype, takes_times = column.dtype, times and role.reads in (Reads.POSITIONS, Reads.CUTOFFS)
    if is_narrow(dtype) or (takes_times and is_time(dtype)):
        return column
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
        return replace(column, expr=column.expr.cast(pl.Float64))
    values = None if data is None else data.select(column.expr).to_series()
    raise needs_numbers(role.argument, column, values, takes_times=takes_times)


def _as_labels(column: Column, argument: str, *, nested: bool = False) -> Column:
    if column.dtype == pl.Object or (column.dtype.is_nested() and not nested):
        raise NprError(
            f"{argument}={column.name!r} is of type {column.dtype}, which cannot label rows. "
            "Pass a column of strings, numbers, Booleans or dates."
        )
    return column


def _check_one_scale(role: Role, columns: Sequence[Column]) -> None:
    scales = {column.dtype if is_time(column.dtype) else None for column in columns}
    if role.reads is Reads.POSITIONS and len(scales) > 1:
        raise NprError(
            f"The columns of {role.argument} mix types of time, or time and numbers. "
            "Make a call for each."
        )


def _check_covariates(columns: Mapping[Role, Sequence[Column]]) -> None:
    for role in (role for role in columns if not role.may_be_covariate):
        for column, other in product(columns[role], (COVS, MODIFIER)):
            if any(column.is_same_as(covariate) for covariate in columns.get(other, ())):
                raise NprError(
                    f"{column.name!r} is both {role.argument} and one of {other.argument}, "
                    f"which would adjust the effect away. Take it out of {other.argument}."
                )


def _check_cutoff(columns: Mapping[Role, Sequence[Column]]) -> None:
    positions = [x for role in columns if role.reads is Reads.POSITIONS for x in columns[role]]
    for c, x in product(columns.get(CUTOFF, ()), positions):
        if c.dtype != x.dtype and (is_time(c.dtype) or is_time(x.dtype)):
            raise NprError(
                f"c={c.name!r} is of type {c.dtype}, but {x.name!r} is of type {x.dtype}. "
                "Cast the cutoff's column to the same type."
            )


def _check_deviations(columns: Mapping[Role, Sequence[Column]]) -> None:
    if SD not in columns:
        return
    sd = f"sd={columns[SD][0].name!r}"
    if COUNTS not in columns:
        raise NprError(f"{sd} needs counts, the rows behind each mean. Pass counts too.")
    if FUZZY in columns:
        raise NprError(
            f"{sd} cannot go with fuzzy, for it does not say how y varies with the treatment. Pass "
            "counts alone, with a row for each value of x, y and the treatment."
        )
    if len(columns[SD]) != len(columns[Y]):
        raise NprError(
            f"y has {counted(len(columns[Y]), 'column')} and sd has {len(columns[SD])}. "
            "Pass one sd for each y, in the same order."
        )


def read_control(treatment: Column, control: Any) -> Any:
    """The control as the treatment column would hold it."""
    dtype = treatment.dtype
    is_number = dtype.is_numeric() or dtype in (pl.Boolean, pl.Null)
    if isinstance(dtype, pl.Enum) and not isinstance(control, str):
        # A category of numbers is held as text.
        numbers = dtype.categories.cast(pl.Float64, strict=False)
        if not numbers.has_nulls() and (wanted := control or 0) in numbers.to_list():
            return dtype.categories[numbers.to_list().index(wanted)]
    if control is None and not is_number:
        raise NprError(
            f"treatment={treatment.name!r} is of type {dtype}, so its control is not obvious. "
            "Pass control= with the label of the control arm."
        )
    control = 0 if control is None else control
    try:
        held = pl.Series([control]).cast(pl.Int64 if dtype == pl.Null else dtype)[0]
        if held == control or (is_number and abs(float(held) - control) <= 1e-6 * abs(control)):
            return held
    except (pl.exceptions.PolarsError, TypeError, ValueError):
        pass
    raise NprError(
        f"control={control!r} cannot be a value of treatment={treatment.name!r}, which is of "
        f"type {dtype}. Pass one of that column's values."
    )
