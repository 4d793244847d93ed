"""Recognise a result, after any filtering, stacking or storage."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import polars as pl

from .._errors import NprError
from .._shared.contract import Call, Finding
from .._shared.declaration.calls import (
    DECLARED,
    DIFFERENCE,
    DISTRIBUTION,
    EFFECT,
    ChartKind,
    Declaration,
    Observations,
    Quantity,
)
from .._shared.declaration.fields import EVAL, RULE_OF_THUMB, Field, Unit
from .labels import labels_of, show
from .settings import settings_of


@dataclass(frozen=True)
class Result:
    kind: Declaration
    rows: pl.DataFrame
    """The columns that the estimator wrote."""
    keys: dict[str, pl.Series]
    """The labels of whatever else tells the rows apart: `by` keys, and columns added since."""
    tags: dict[str, pl.Series] = field(default_factory=dict)
    """The labels of added columns that describe a group, but are not needed to tell it apart."""
    formulas: dict[str, str] = field(default_factory=dict)
    """A computed outcome, regressor or key goes by its formula. This gives its column's name."""

    @property
    def calls(self) -> list[Call]:
        return [Call.read(method) for method in self.distinct("method")]

    @property
    def index(self) -> list[Field]:
        """The declared ones, but for any that the call did not ask for or left to the data."""
        return [
            one
            for one in self.kind.index
            if self.has(one) and self.setting(str(one.typed_as)) != RULE_OF_THUMB
        ]

    @property
    def data_columns(self) -> list[str]:
        """Those to look for in the frame that was fitted."""
        cells = (name for call in self.calls for name in call.cell_columns)
        return [*self.keys, *self.distinct("outcome"), *self.distinct("regressor"), *cells]

    @property
    def is_at_own_means(self) -> bool:
        """Whether its groups' curves are levels, each adjusted to that group's own covariates."""
        is_level = self.quantity.observations is Observations.DOTS
        is_adjusted = any("covs" in call.settings for call in self.calls)
        return is_level and is_adjusted and "estimate" in self.rows and any(self.keys)

    @property
    def is_share(self) -> bool:
        """Whether the outcome is 0 or 1. Release 0.2 said only that it has two values."""
        ends = self.rows.select("conf_low", "conf_high")
        is_within = ends.select(pl.all_horizontal(pl.all().is_between(0, 1).all())).item()
        return all(
            Finding.SHARE in call.findings or (Finding.TWO_VALUED in call.findings and is_within)
            for call in self.calls
        )

    def has(self, *fields: Field) -> bool:
        return all(field.name in self.rows.columns for field in fields)

    def distinct(self, column: str) -> list[Any]:
        if column not in self.rows.columns:
            return []
        return self.rows[column].drop_nulls().unique(maintain_order=True).to_list()

    def setting(self, name: str) -> str | None:
        """A setting that all rows share."""
        values = {settings_of(method).get(name) for method in self.distinct("method")}
        return values.pop() if len(values) == 1 else None

    def varying(self, *names: str) -> dict[str, pl.Series]:
        """The labels of those of the result's own columns that vary within one overlaid result."""
        overlaid = self.keys.get("")
        rows = self.rows.with_columns(overlaid=pl.lit("") if overlaid is None else overlaid)
        return {
            name: labels_of(rows[name])
            for name in names
            if name in rows
            and rows.select(pl.col(name).n_unique().over("overlaid").max()).item() > 1
        }

    def where(self, keep: pl.Series) -> "Result":
        keys, tags = (
            {name: one.filter(keep) for name, one in own.items()} for own in (self.keys, self.tags)
        )
        return replace(self, rows=self.rows.filter(keep), keys=keys, tags=tags)

    @property
    def quantity(self) -> Quantity:
        """What the estimates are, under the call's settings."""
        quantity = self.kind.quantity
        if self.setting("design") == "fuzzy":
            return EFFECT
        if not quantity.is_mean and "control" in self.rows:
            return replace(DIFFERENCE, title="Difference in quantiles of {curve}")
        if self.setting("target"):
            quantity = replace(quantity, title="Effect on the treated: {curve}")
        if self.setting("cdf"):
            return DISTRIBUTION
        if int(self.setting("deriv") or 0):
            title = "{curve}" if quantity.of else quantity.title
            return replace(quantity, title=title, observations=Observations.RUG)
        return quantity

    def percent(self) -> str:
        """The level as a prefix, such as "95% ", if all rows share one."""
        levels = self.distinct("level")
        return f"{levels[0]:g}% " if len(levels) == 1 else ""

    def require(self, columns: Sequence[str], purpose: str) -> None:
        if lost := [name for name in columns if name not in self.rows.columns]:
            raise NprError(
                f"This {self.kind.name} result has lost the column(s) "
                f"{', '.join(map(repr, lost))}, "
                f"which {purpose} needs. Keep them when you select or rename."
            )


def read_result(frame: pl.DataFrame | pl.LazyFrame, purpose: str) -> Result:
    frame = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    kind = DECLARED[_call_of(frame, purpose)]
    Result(kind, frame, {}).require(
        [one.name for one in kind.index + kind.essential if not one.when], purpose
    )
    frame = _without_repeated_points(kind, frame)
    result, columns = read_as(kind, frame), frame.to_dict()
    rows, keys = result.rows, result.keys
    taken = (*rows.columns, *keys, *result.formulas.values(), "index")
    if "index" in keys and keys["index"].n_unique() == len(rows):
        others = {name: labels for name, labels in keys.items() if name != "index"}
        if _count(_identity(replace(result, keys=others))) == len(rows):
            del keys["index"]

    # The keys of `by` come first. Any other column is one only if rows need it to differ.
    added = {name: one for name, one in columns.items() if name not in taken}
    candidates = {name: labels_of(one) for name, one in added.items() if _may_be_label(one)}
    tags = dict(candidates)
    candidates["method"] = _differences(
        rows["method"].replace({text: Call.read(text).asked for text in rows["method"].unique()})
    )
    candidates |= {"level": labels_of(rows["level"])} if "level" in rows else {}
    for name, labels in candidates.items():
        if _tells_apart(result, labels, candidates["method"]):
            keys[name] = labels
    if _count(identity := _identity(result)) < len(rows) and kind.chart is not ChartKind.BINS:
        repeat = pl.int_range(1, pl.len() + 1).over(identity.columns).cast(pl.String)
        keys["result" + "." * ("result" in keys)] = identity.select(repeat).to_series()
    blocks = _blocks(result)
    alike = (name for name in tags if _count(blocks, tags[name]) == _count(blocks))
    result.tags.update({name: tags[name] for name in alike if name not in keys})
    return result


def read_as(kind: Declaration, frame: pl.DataFrame) -> Result:
    """With the columns that come before the declared ones as its keys."""
    columns, declared = frame.to_dict(), {one.name for one in kind.result}
    declared -= _namesakes(kind, columns)
    known = [name for name in columns if name in declared]
    texts = {one.name for one in kind.result if one.unit is Unit.TEXT}
    rows = pl.DataFrame(
        [columns[name].cast(pl.String) if name in texts else columns[name] for name in known]
    )
    leading = list(columns)[: list(columns).index(known[0])]
    return _with_formulas(Result(kind, rows, {name: labels_of(columns[name]) for name in leading}))


def _namesakes(kind: Declaration, columns: dict[str, pl.Series]) -> set[str]:
    """Keys that are named like a column which only some of a call's results have, such as `df`.

    They come before the columns that all have, and without those that their option adds too.
    """
    option = {one.name: (one.when, one.unless) for one in kind.result}
    always = [name for name in columns if option.get(name) == ((), None)]
    leading = list(takewhile(lambda name: name not in always, columns))
    asked = {option[name] for name in columns if name in option and name not in leading}

    def is_key(name: str) -> bool:
        column = columns[name]
        if name == kind.columns[0].name and kind.columns[0].unit is Unit.POINT:
            return not (column.dtype.is_float() or column.dtype.is_temporal())
        return option[name] not in asked and _may_be_label(column)

    return {name for name in leading if name in option and is_key(name)}


def _with_formulas(result: Result) -> Result:
    """Move the formulas out of `method`, to the columns and keys that they describe."""
    rows, formulas, of_keys, plain = result.rows, {}, {}, {}
    for method in result.distinct("method"):
        is_own = rows["method"] == method
        call = Call.read(method)
        for role, formula in call.formulas.items():
            if role in rows.columns:
                formulas[formula] = rows[role].filter(is_own)[0]
                rows = rows.with_columns(rows[role].set(is_own, formula))
        for name, formula in call.computed_keys.items():
            of_keys[name], formulas[formula] = formula, name
        plain[method] = str(call.without_formulas())
    keys = {of_keys.get(name, name): labels for name, labels in result.keys.items()}
    return Result(result.kind, rows.with_columns(rows["method"].replace(plain)), keys, {}, formulas)


def _without_repeated_points(kind: Declaration, frame: pl.DataFrame) -> pl.DataFrame:
    """Where x is tied, neighbouring quantiles coincide, and a curve has the same row again."""
    if EVAL not in kind.index or not kind.chart.runs_along:
        return frame
    estimated = {one.name for one in kind.result if not one.is_kept} | {"note", "index"}
    estimated -= _namesakes(kind, frame.to_dict())
    same = [
        pl.nth(k).eq_missing(pl.nth(k).shift())
        for k, (name, dtype) in enumerate(frame.schema.items())
        if name not in estimated and dtype != pl.Object
    ]
    value = pl.col(kind.essential[0].name).to_physical()
    is_close = value.is_close(value.shift()).fill_null(value.eq_missing(value.shift()))
    return frame.filter(~pl.all_horizontal(is_close, *same))


def _may_be_label(column: pl.Series) -> bool:
    """A number with many digits was computed, not typed."""
    if not column.dtype.is_float():
        return column.dtype != pl.Object
    return all(
        float(f"{value:.6g}") == value
        for value in column.drop_nulls().cast(pl.String).cast(pl.Float64).unique()
    )


def _blocks(result: Result, index: Sequence[Field] | None = None) -> pl.DataFrame:
    """The columns that say which curve, or which estimate, a row belongs to."""
    if index is None:
        index = result.index[:-1] if result.kind.chart.runs_along else result.index
    own = (
        result.rows[name]
        for name in ("outcome", "regressor", *(one.name for one in index))
        if name in result.rows
    )
    columns = [pl.zeros(len(result.rows), eager=True), *result.keys.values(), *own]
    return pl.DataFrame({str(k): column for k, column in enumerate(columns)})


def _identity(result: Result) -> pl.DataFrame:
    return _blocks(result, result.index)


def _count(columns: pl.DataFrame, *more: pl.Series) -> int:
    return columns.with_columns(one.alias(f"more {k}") for k, one in enumerate(more)).n_unique()


def _tells_apart(result: Result, labels: pl.Series, methods: pl.Series) -> bool:
    """Whether `labels` part rows that would coincide, or fits that would run into one curve."""
    identity, blocks = _identity(result), _blocks(result)
    if _count(identity, labels) > _count(identity):
        return True
    if _count(blocks, labels) == _count(blocks):
        return False
    if _count(blocks, labels, methods) == _count(blocks, labels) == _count(blocks, methods):
        return True
    steps = blocks.with_columns(label=labels, along=result.rows[result.index[-1].name])
    rises = pl.col("along").to_physical().diff() > 0
    before, after = (
        steps.select(rises.over(by).all()).item()
        for by in (blocks.columns, [*blocks.columns, "label"])
    )
    return after and not before and 2 * _count(blocks, labels) <= len(blocks)


def _differences(methods: pl.Series) -> pl.Series:
    """Shorten each method to the settings in which they differ."""
    settings = {method: settings_of(method).items() for method in methods.unique()}
    shared = set.intersection(*map(set, settings.values()))
    short = {
        method: ", ".join(f"{k}={v}" for k, v in items if (k, v) not in shared) or "default"
        for method, items in settings.items()
    }
    return methods.replace(short)


def _call_of(frame: pl.DataFrame, purpose: str) -> str:
    not_result = NprError(
        f"This frame is not a polars-npr result. Call an estimator first, as in "
        f"df.npr.lprobust('y', 'x').npr.{purpose}."
    )
    if "method" not in frame.columns:
        if {"regressor", "estimate_bc", "conf_low", "bwselect"} & set(frame.columns):
            raise NprError(
                f"This result has lost the column 'method', which {purpose} needs in order to "
                "tell its kind. Keep it when you select or rename."
            )
        raise not_result
    if frame.is_empty():
        raise NprError(f"The result is empty, so {purpose} has nothing to show. Check any filter.")
    calls = {Call.read(str(method)).name for method in frame["method"].unique()}
    if not calls <= DECLARED.keys():
        raise not_result
    if len(calls) > 1:
        raise mixed_kinds(calls, purpose)
    return calls.pop()


def mixed_kinds(calls: set[str], purpose: str) -> NprError:
    return NprError(
        f"These rows mix kinds of result ({', '.join(sorted(calls))}). "
        f"Call {purpose} on each kind apart."
    )


def names_of(results: Sequence[Result], labels: Sequence[object]) -> list[str]:
    """The `labels` that the user gave for some results."""
    names = [show(label) for label in labels]
    if len(set(names)) != len(names) or len(names) != len(results):
        raise NprError(
            f"labels must be {len(results)} different names, one for each result, "
            f"but {names} was given."
        )
    return names
