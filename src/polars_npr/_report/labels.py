"""Values as text: labels that tell values apart, and the settings that `method` holds."""

import json
import re
from collections.abc import Mapping
from datetime import timedelta

import polars as pl

from .._shared.curves.model import FINDINGS


def show(value: object) -> str:
    """A label or a point as text, on one line."""
    if value is None:
        return "null"
    if isinstance(value, timedelta):
        return str(value).removesuffix(", 0:00:00")
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e17 else f"{value:.15g}"
    return re.sub(r"[\x00-\x1f\x7f]", lambda match: repr(match[0])[1:-1], str(value))


def labels_of(column: pl.Series) -> pl.Series:
    """Each value as text. Values that differ get labels that differ."""
    if column.dtype == pl.Float32:
        column = column.cast(pl.String).cast(pl.Float64)
    values = column.to_list()
    null = "(null)" if "null" in values else "null"
    labels = pl.Series(
        [null if value is None else show(value) for value in values], dtype=pl.String
    )
    if column.dtype != pl.Object and labels.n_unique() < column.n_unique():
        exact = column.cast(pl.String) if column.dtype == pl.Datetime else map(repr, values)
        return pl.Series(list(exact), dtype=pl.String).fill_null(null)
    return labels


def joined(keys: Mapping[str, pl.Series], size: int, link: str | None = None) -> pl.Series:
    """Labels such as "north, f", or with a `link` such as "site: north, sex: f"."""
    parts = [
        f"{show(name)}{link}" + labels if link and name else labels for name, labels in keys.items()
    ]
    if not parts:
        return pl.repeat("", size, eager=True)
    return pl.select(
        pl.concat_str([part.alias(str(k)) for k, part in enumerate(parts)], separator=", ")
    ).to_series()


_SETTING = re.compile(r'(?:, )?(\w+)=("(?:[^"\\]|\\.)*"|[^,)]+)')
_FORMULAS = ("outcome", "regressor", "regressor_1", "regressor_2", "by")


def settings_of(method: str) -> dict[str, str]:
    """What the call asked for. Names of columns are in quotes there, and may hold anything."""
    return {name: show(_unquoted(value)) for name, value in _SETTING.findall(as_called(method))}


def formulas_of(method: str) -> list[tuple[str, str]]:
    """Those of the computed outcome, regressor and keys. A key's reads "name := formula"."""
    return [(name, _unquoted(text)) for name, text in _SETTING.findall(method) if name in _FORMULAS]


def cell_columns(method: str) -> list[str]:
    """The names of `counts` and then of `sd`, as far as the call gave them."""
    return [_unquoted(text) for name, text in _SETTING.findall(method) if name in ("counts", "sd")]


def without_formulas(method: str) -> str:
    return _SETTING.sub(lambda match: "" if match[1] in _FORMULAS else match[0], method)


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
