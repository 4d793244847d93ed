"""Stack several results into one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from .._errors import NprError
from .._shared.declaration.calls import JUMP, ChartKind
from .labels import show
from .result import Result, mixed_kinds, names_of


def check_comparable(results: Sequence[Result], purpose: str, *, mixes_jumps: bool = False) -> None:
    """Results of different calls must be curves of one thing or, if allowed, jumps at a cutoff."""
    kinds = [result.kind for result in results]
    things = {
        (kind.chart, kind.quantity.is_effect, kind.quantity.observations, kind.quantity.is_mean)
        for kind in kinds
    }
    are_curves = len(things) == 1 and kinds[0].chart is ChartKind.CURVE
    are_jumps = mixes_jumps and all(k.quantity is JUMP and not k.chart.runs_along for k in kinds)
    if len(calls := {kind.name for kind in kinds}) > 1 and not (are_curves or are_jumps):
        raise mixed_kinds(calls, purpose)


def named(
    results: Sequence[Result], labels: Sequence[object] | None
) -> tuple[list[Result], list[str] | None]:
    """Groups passed as separate results give up their keys, which name them if nothing else does.

    Such a key has at most one value in each result, and not the same in all.
    """
    values = {
        key: [set(result.keys.get(key, ["all"])) for result in results]
        for result in results
        for key in result.keys
    }
    parting = {
        key: [min(own) for own in sets]
        for key, sets in values.items()
        if all(len(own) == 1 for own in sets) and len(set.union(*sets)) > 1
    }
    names = [
        ", ".join(f"{show(key)} = {own[k]}" for key, own in parting.items())
        for k in range(len(results))
    ]
    if labels is None and len(set(names)) < len(results):
        names = [f"({k + 1}) {name}" for k, name in enumerate(names)]
    bare = [
        replace(one, keys={key: own for key, own in one.keys.items() if key not in parting})
        for one in results
    ]
    return bare, names_of(results, labels) if labels is not None else names if parting else None


def overlay(results: Sequence[Result], names: Sequence[str] | None) -> Result:
    """Several results as one, whose first key is "" and holds their names."""
    if names is None and len(results) == 1:
        return results[0]
    names = names or _default_labels(results)
    frames = [result.rows for result in results]
    for name, dtype in frames[0].schema.items():
        frames = [_as_type(rows, name, dtype) for rows in frames]
    sizes = [len(result.rows) for result in results]
    keys = {
        "": pl.concat(pl.repeat(text, n, eager=True) for text, n in zip(names, sizes, strict=True))
    }
    for name in dict.fromkeys(name for result in results for name in result.keys):
        keys[name or "group"] = pl.concat(
            result.keys.get(name, pl.repeat("all", len(result.rows), eager=True))
            for result in results
        )
    rows = pl.concat(frames, how="diagonal_relaxed")
    index = tuple(dict.fromkeys(field for result in results for field in result.index))
    along = (rows[field.name] for field in index if rows.schema[field.name] == pl.Float64)
    rows = rows.with_columns(_aligned(column, sizes) for column in along)
    kind = next((one.kind for one in results if one.kind.average), results[0].kind)
    formulas = {formula: name for one in results for formula, name in one.formulas.items()}
    return Result(replace(kind, index=index), rows, keys, formulas=formulas)


def _aligned(column: pl.Series, sizes: Sequence[int]) -> pl.Series:
    """A value that differs from an earlier result's only by rounding becomes that value."""
    earlier, *later = np.split(column.to_numpy(), np.cumsum(sizes)[:-1])
    for own in later:
        known = np.unique(earlier[~np.isnan(earlier)])
        if len(known):
            nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, own)]
            # Far from zero, as with timestamps, a tiny share of a value may be a whole step.
            steps = np.diff(np.unique(np.append(own[~np.isnan(own)], 0)))
            tolerance = np.minimum(1e-11 * np.abs(own), steps.min(initial=np.inf) / 1000)
            own = np.where(np.abs(own - nearest) <= tolerance, nearest, own)
        earlier = np.append(earlier, own)
    return pl.Series(column.name, earlier, nan_to_null=True)


def _as_type(rows: pl.DataFrame, name: str, dtype: pl.DataType) -> pl.DataFrame:
    """With a column of times on the first result's clock."""
    own, zone = rows.schema.get(name, dtype), getattr(dtype, "time_zone", None)
    if own == dtype or pl.Null in (own, dtype) or not (own.is_temporal() or dtype.is_temporal()):
        return rows
    if zone and getattr(own, "time_zone", None):
        return rows.with_columns(pl.col(name).dt.convert_time_zone(zone))
    has_zone = zone or getattr(own, "time_zone", None)
    are_clocks = not has_zone and own.is_temporal() and dtype.is_temporal()
    if are_clocks and (own == pl.Duration) == (dtype == pl.Duration):
        return rows
    raise NprError(
        f"The results cannot share an axis: {name} is of type {dtype} in one and {own} in another. "
        "Cast it to one type, or show them apart."
    )


def _default_labels(results: Sequence[Result]) -> list[str]:
    for column in ("outcome", "regressor"):
        names = [", ".join(result.distinct(column)) for result in results]
        if len(set(names)) == len(results):
            return names
    if len(set(calls := [result.kind.name for result in results])) == len(results):
        return calls
    return [f"Result {number}" for number in range(1, len(results) + 1)]
