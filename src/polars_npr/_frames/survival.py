"""The expressions that turn censored times into an outcome."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from .._engine.adjust.pseudo_values import PseudoValues, pseudo_values
from .._engine.base.arrays import Floats, Index, offsets_after, reduce_segments, sizes_of
from .._errors import NprError
from .._shared.contract import Options, Scale, counted, listing
from .._shared.declaration.roles import POSITIVE_WEIGHTS, Reads, Role
from .expressions import Inputs
from .follow_up import marks
from .plan import Loss, warn
from .source import Source
from .time import is_span, is_time, scale_of

_TIME = Role("time", Reads.POSITIONS, is_required=True, meets_options=True)
_EVENT = Role("event", Reads.NUMBERS, is_required=True)
_FEW_REACHING = 20
"""More warns of studies whose intervals hold; less is silent where a few rows decide."""
_UNEVEN_GAPS = 0.05
"""By how much gaps may be commoner among the censored than among events, or the reverse."""


def pseudo_expression(arguments: Mapping[str, Any], *, of_mean: bool) -> pl.Expr:
    inputs = Inputs((_TIME, _EVENT, POSITIVE_WEIGHTS), arguments, times=True)
    (time,), (event,) = inputs.cast.columns[_TIME], inputs.cast.columns[_EVENT]

    def horizon(dtype: pl.DataType) -> tuple[float, Scale]:
        if is_time(dtype) and dtype != pl.Duration:
            raise NprError(
                f"{time.name!r} is of type {dtype}, but a time to an event is a number or a "
                "Duration. Subtract the start of follow-up from it."
            )
        scale = scale_of(dtype, time.name, arguments)
        if not is_time(dtype) and is_span(arguments["at"]):
            raise NprError(f"{time.name!r} holds numbers, so at must be a number in their unit.")
        at = Options(arguments, scale).widths("at", most=1).item()
        scale.typed.append(at)
        return at, scale

    at, scale = horizon(pl.Duration() if is_span(arguments["at"]) else pl.Float64())

    def fit(series: dict[str, pl.Series], offsets: Index) -> tuple[pl.Series, Index, Loss | None]:
        at, scale = horizon(series[time.slot].dtype)
        source = Source(inputs.cast, series, offsets, scale)
        t, e, within = source.values[time.slot], source.values[event.slot], offsets
        _check(time.name, t, event.name, e)
        is_known, w = source.complete(inputs.cast.columns), source.values.get("weights")
        if source.missing:
            _doubt_gaps(time.name, t, event.name, e, offsets)
            t, e, within = t[is_known], e[is_known], offsets_after(is_known, offsets)
            w = None if w is None else w[is_known]
        found = pseudo_values(t, e == 1, within, at, w, of_mean=of_mean)
        if w is not None and (w % 1).any():
            # Only whole weights can stand for rows.
            found = found._replace(reaching=reduce_segments(t >= at, within))
        values = np.full(len(is_known), np.nan)
        values[is_known] = found.values / (scale.day if of_mean else 1)
        loss = _doubts(found, sizes_of(within), f"at={scale.show_width(at)}", time.name)
        return pl.Series(values, nan_to_null=True), offsets, loss

    return inputs.apply(fit, pl.Float64(), *marks(at, scale.show_width(at), of_mean=of_mean))


def _doubt_gaps(
    time_name: str, time: Floats, event_name: str, event: Floats, offsets: Index
) -> None:
    """Warn where the rows that are dropped are no fair sample of the events and the censored."""
    kinds, has_no_time = np.array([event == 0, event == 1]), np.isnan(time)
    lost, rows = (reduce_segments(one, offsets) for one in (kinds & has_no_time, kinds))
    censored, events = lost / np.maximum(rows, 1)
    if (np.abs(censored - events) > _UNEVEN_GAPS + 2 / np.sqrt(rows.sum(axis=0) + 1)).any():
        warn(
            f"{time_name!r} is missing in {lost[0].sum():,.0f} of {rows[0].sum():,.0f} censored "
            f"rows and {lost[1].sum():,.0f} of {rows[1].sum():,.0f} events. Dropping those biases "
            "the values. Give each row the time of its event, or else that of its last follow-up."
        )
    unknown = reduce_segments(np.isnan(event) & ~has_no_time, offsets)
    if ((unknown > 0) & (rows[0] == 0)).any():
        warn(
            f"event={event_name!r} is missing in {counted(unknown.sum(), 'row')}, and never 0. If "
            f"those rows were censored, pass pl.col({event_name!r}).fill_null(0)."
        )


def _check(time_name: str, time: Floats, event_name: str, event: Floats) -> None:
    if count := np.count_nonzero(time < 0):
        raise NprError(
            f"{time_name!r} has {count:,} negative value(s), but a time to an event is 0 or more. "
            "Check the start of follow-up."
        )
    if ((event > 1) | (event < 0) | (event * (1 - event) > 0)).any():
        seen = [float(f"{one:g}") for one in np.unique(event[~np.isnan(event)])[:7]]
        raise NprError(
            f"event={event_name!r} must be 1 for an event and 0 for censoring, but it has "
            f"{listing([int(one) if one.is_integer() else one for one in seen], 6)}. Say which is "
            f"the event, as in pl.col({event_name!r}) == 2."
        )


def _doubts(found: PseudoValues, sizes: Index, at: str, name: str) -> Loss | None:
    """Warn of thin follow-up, and give the rows that are null for want of any."""
    is_thin = found.is_censored & ~found.is_unknown & (found.reaching < _FEW_REACHING)
    if is_thin.any():
        where = f" in {counted(is_thin.sum(), 'group')} of {len(sizes):,}" * (len(sizes) > 1)
        warn(
            f"Under {_FEW_REACHING} rows of {name!r} are followed up to {at}{where}, so a few "
            "decide the values, and intervals may be too short. Pass an earlier at."
        )
    if not found.is_unknown.any():
        return None
    reason = f"{at} is past the last follow-up in {name!r}. Pass an earlier at."
    return Loss(int(sizes[found.is_unknown].sum()), int(sizes.sum()), reason)
