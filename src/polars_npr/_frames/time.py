"""Dates, datetimes and durations as x. They are counted in days or microseconds, so exactly."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from .._errors import NprError
from .._estimators.common.options import as_list
from .._estimators.common.scale import Scale

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND, _DAY = timedelta(microseconds=1), timedelta(days=1)
_PER_MICROSECOND = {"ns": 1000, "us": 1, "ms": 1e-3}


def is_time(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.Date | pl.Datetime | pl.Duration)


def ticks(expr: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    count, unit = expr.to_physical(), getattr(dtype, "time_unit", "us")
    if unit == "ns":
        return (count // 1000).cast(pl.Float64) + (count % 1000) / 1000
    return count.cast(pl.Float64) * (1000 if unit == "ms" else 1)


def _plain(value: object) -> object:
    if isinstance(value, np.datetime64):
        return value.item() if value.dtype == "M8[D]" else value.astype("M8[us]").item()
    return value.astype("m8[us]").item() if isinstance(value, np.timedelta64) else value


class TimeScale(Scale):
    def __init__(self, dtype: pl.DataType, name: str, arguments: Mapping[str, Any]) -> None:
        self.dtype, self.name, self._arguments = dtype, name, arguments
        self._tick = _DAY if dtype == pl.Date else _MICROSECOND
        self._zone = getattr(dtype, "time_zone", None)
        self.day = _DAY / self._tick

    def _mismatch(self, name: str, value: object, wanted: str) -> NprError:
        return NprError(
            f"{self.name!r} is of type {self.dtype}, so {name} must be {wanted}, "
            f"but {value!r} was given."
        )

    def width(self, value: object, name: str) -> float:
        if not isinstance(value := _plain(value), timedelta):
            raise self._mismatch(name, value, "a timedelta")
        return value / self._tick

    def point(self, value: object, name: str) -> float:
        if self.dtype == pl.Duration:
            return 0.0 if isinstance(value, int) and value == 0 else self.width(value, name)
        if not isinstance(value := _plain(value), date):
            raise self._mismatch(name, value, "a date or a datetime")
        moment = (
            value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
        )
        if self._zone:
            # A value without a zone is read on the column's own clock.
            moment = moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(self._zone))
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        elif moment.tzinfo:
            raise self._mismatch(name, value, "without a time zone")
        return (moment - _EPOCH) / self._tick

    def show_width(self, value: float) -> str:
        days = value / self.day
        return f"{days:.6g} days" if abs(days) >= 1 else f"{days * 86400:.6g} seconds"

    def show_point(self, value: float) -> str:
        if self.dtype == pl.Duration:
            return self.show_width(value)
        dtype = pl.Date() if self.dtype == pl.Date and value % 1 == 0 else self.point_dtype("")
        return str(self.restore(pl.Series([value], nan_to_null=True), dtype).cast(pl.String)[0])

    @property
    def width_dtype(self) -> pl.DataType:
        return pl.Duration(getattr(self.dtype, "time_unit", "us"))

    def point_dtype(self, column: str) -> pl.DataType:
        """The type of x, but Datetime for points that may fall between two dates."""
        if self.dtype != pl.Date:
            return self.dtype
        option = self._arguments.get("c" if column == "cutoff" else column)
        given = [_plain(value) for value in as_list(option) or [None]]
        are_dates = all(isinstance(v, date) and not isinstance(v, datetime) for v in given)
        return pl.Date() if are_dates else pl.Datetime("us")

    def restore(self, values: pl.Series, dtype: pl.DataType) -> pl.Series:
        if isinstance(dtype, pl.Datetime | pl.Duration):
            factor = self._tick / _MICROSECOND * _PER_MICROSECOND[dtype.time_unit]
            if dtype.time_unit == "ns":
                whole = values.floor()
                nanoseconds = ((values - whole) * 1000).round().cast(pl.Int64)
                return (whole.clip(-9.2e15, 9.2e15).cast(pl.Int64) * 1000 + nanoseconds).cast(dtype)
            values = values * factor
        return values.round().clip(-9e18, 9e18).cast(pl.Int64).cast(dtype)
