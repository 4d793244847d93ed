"""Recognise a result, after any filtering, stacking or storage."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import polars as pl

from .._errors import NprError
from .._estimators.common.curves import FINDINGS
from .._estimators.declaration.calls import DECLARED, Declaration
from .._estimators.declaration.fields import Field


def show(value: object) -> str:
    """A label or a point as text, on one line."""
    if value is None:
        return "null"
    if isinstance(value, timedelta):
        return f"{value / timedelta(days=1):.4g} days"
    if isinstance(value, float):
        return f"{value:.12g}"
    return re.sub(r"[\x00-\x1f\x7f]", lambda match: repr(match[0])[1:-1], str(value))


def labels_of(column: pl.Series) -> pl.Series:
    """Each value as text. A null stays apart from the string "null"."""
    values = column.to_list()
    null = "(null)" if "null" in values else "null"
    return pl.Series([null if value is None else show(value) for value in values], dtype=pl.String)


def settings_of(method: str) -> dict[str, str]:
    """What the call asked for. Names of columns are in quotes there, and may hold anything."""
    pairs = re.findall(r'(\w+)=("(?:[^"\\]|\\.)*"|[^,)]+)', as_called(method))
    return {name: show(_unquoted(value)) for name, value in pairs}


def _unquoted(value: str) -> str:
    try:
        return json.loads(value) if value.startswith('"') else value
    except ValueError:
        return value


def as_called(method: str) -> str:
    """Without what the data decided, which may differ between the groups of one call."""
    return re.sub(f"(, ({'|'.join(FINDINGS)}))+\\)$", ")", method)


def has_finding(method: str, finding: str) -> bool:
    return finding in method[len(as_called(method)) - 1 :]


@dataclass(frozen=True)
class Result:
    kind: Declaration
    rows: pl.DataFrame
    """The columns that the estimator wrote."""
    keys: dict[str, pl.Series]
    """The labels of whatever else tells the rows apart: `by` keys, and columns added since."""

    @property
    def index(self) -> list[Field]:
        """The declared ones, but for any that the call did not ask for."""
        return [field for field in self.kind.index if self.has(field)]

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
    kind, columns = DECLARED[_call_of(frame, purpose)], frame.to_dict()
    index, declared = [field.name for field in kind.index], {field.name for field in kind.result}
    known = [name for name in columns if name in declared]
    rows = pl.DataFrame([columns[name] for name in known])
    rows = rows.with_columns(
        pl.col(name).cast(pl.String) for name in known if name in ("method", "note")
    )
    result = Result(kind, rows, {})
    result.require([field.name for field in kind.index + kind.essential if not field.when], purpose)

    # The keys of `by` come first. Any other column counts only if rows need it to differ.
    leading = list(columns)[: list(columns).index(known[0])]
    identity = rows.select(name for name in known if name in (*index, "outcome", "regressor"))
    others = [name for name in columns if name not in known and name not in leading]
    others = [name for name in others if not columns[name].dtype.is_float()]
    for name in [*leading, *others, *(name for name in ("method", "level") if name in known)]:
        count = identity.n_unique()
        if name in leading and name == "index" and columns[name].n_unique() == len(rows) == count:
            continue
        if name in leading or count < len(rows):
            labels = labels_of(columns[name])
            if name == "method":
                labels = labels.replace({text: as_called(text) for text in labels.unique()})
            wider = identity.with_columns(labels.alias(f"key {len(result.keys)}"))
            if name in leading or wider.n_unique() > count:
                identity, result.keys[name] = wider, labels
    if "method" in result.keys:
        result.keys["method"] = _differences(result.keys["method"])
    return result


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
    calls = {str(method).partition("(")[0] for method in frame["method"].unique()}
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
