"""Dates, datetimes, times of day and durations as x. They are counted in days or microseconds."""

import re
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._errors import NprError
from .._shared.contract import Scale, as_list
from .._shared.declaration.roles import CUTOFF

_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "day": 86_400 * 10**9}
_SECONDS = {"mo": 2_629_800, "ms": 1e-3, "us": 1e-6, "s": 1, "m": 60, "h": 3600, "d": 86_400}
_SECONDS |= {"w": 604_800, "q": 7_889_400, "y": 31_557_600}
"""The units of Polars' duration strings. A month, a quarter and a year are of average length."""
_PART = rf"(\d+(?:\.\d+)?)({'|'.join(_SECONDS)})"


class _Kind(Enum):
    DURATION = auto()
    TIME_OF_DAY = auto()
    DATE = auto()
    CLOCK = auto()
    """A datetime without a zone."""
    NUMPY = auto()
    """The same from NumPy, which may well have been taken from a column in UTC."""
    INSTANT = auto()
    """A datetime with a zone."""


class _Time(NamedTuple):
    nanoseconds: int
    kind: _Kind

    def __repr__(self) -> str:
        make: Any = np.timedelta64 if self.kind is _Kind.DURATION else np.datetime64
        return str(make(self.nanoseconds, "ns")) + (" UTC" if self.kind is _Kind.INSTANT else "")


def is_time(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.Date | pl.Datetime | pl.Time | pl.Duration)


def is_span(value: object) -> bool:
    """Whether a width is given as a length of time, and not as a number."""
    return isinstance(value, str | timedelta | np.timedelta64)


def scale_of(dtype: pl.DataType, name: str, arguments: Mapping[str, Any]) -> Scale:
    return TimeScale(dtype, name, arguments) if is_time(dtype) else Scale()


def with_exact_times(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Unpack each Series of nanoseconds, which Python's own types would cut to microseconds."""

    def unpacked(series: pl.Series) -> list[_Time | None]:
        kind = _Kind.INSTANT if getattr(series.dtype, "time_zone", None) else _Kind.CLOCK
        kind = _Kind.DURATION if series.dtype == pl.Duration else kind
        return [None if count is None else _Time(count, kind) for count in series.to_physical()]

    def is_fine(value: object) -> bool:
        return isinstance(value, pl.Series) and getattr(value.dtype, "time_unit", "") == "ns"

    return {name: unpacked(value) if is_fine(value) else value for name, value in arguments.items()}


def _read(value: object) -> _Time | None:
    """A time of Python, NumPy or pandas, to the nanosecond. None if it is no such time."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        unit, letter = np.datetime_data(value.dtype)[0], value.dtype.kind
        is_calendar = unit in ("Y", "M", "generic")
        if np.isnat(value) or unit in ("ps", "fs", "as") or (letter == "m" and is_calendar):
            return None
        unit_used = "ns" if unit == "ns" else "us"
        count = int(value.astype(f"{letter}8[{unit_used}]").astype(np.int64))
        kind = _Kind.DATE if is_calendar or unit in ("W", "D") else _Kind.NUMPY
        return _Time(count * _NANOSECONDS[unit_used], _Kind.DURATION if letter == "m" else kind)
    if isinstance(value, timedelta):
        whole = timedelta(value.days, value.seconds, value.microseconds) // _MICROSECOND
        return _Time(1000 * whole + getattr(value, "nanoseconds", 0), _Kind.DURATION)
    if isinstance(value, datetime):
        if value != value:  # The missing time of pandas.
            return None
        clock = datetime.combine(value.date(), value.time()) - _EPOCH
        whole = (clock - (value.utcoffset() or timedelta())) // _MICROSECOND
        kind = _Kind.CLOCK if value.tzinfo is None else _Kind.INSTANT
        return _Time(1000 * whole + getattr(value, "nanosecond", 0), kind)
    if isinstance(value, time) and value.tzinfo is None:
        whole = (datetime.combine(_EPOCH, value) - _EPOCH) // _MICROSECOND
        return _Time(1000 * whole, _Kind.TIME_OF_DAY)
    if isinstance(value, date):
        return _Time((value - _EPOCH.date()).days * _NANOSECONDS["day"], _Kind.DATE)
    return value if isinstance(value, _Time) else None


def _unit_of(dtype: pl.DataType) -> str:
    return getattr(dtype, "time_unit", "ns" if dtype == pl.Time else "day")


class TimeScale(Scale):
    is_time = True

    def __init__(self, dtype: pl.DataType, name: str, arguments: Mapping[str, Any]) -> None:
        super().__init__()
        self.dtype, self.name, self._arguments = dtype, name, arguments
        self._unit = _unit_of(dtype)
        self._tick = _NANOSECONDS["day" if dtype == pl.Date else "us"]
        self._zone = getattr(dtype, "time_zone", None)
        self.day = _NANOSECONDS["day"] / self._tick
        if dtype == pl.Time:
            self.limits = 0, self.day - 1
        self._origin = 0
        """In ticks. A float cannot hold the nanoseconds since 1970, so a column that has them is
        counted from the first point that the options name."""

    def ticks(self, times: pl.Series) -> pl.Series:
        count = times.to_physical()
        if self._unit == "ns":
            return (count // 1000 - self._origin).cast(pl.Float64) + (count % 1000) / 1000
        return count.cast(pl.Float64) * (1000 if self._unit == "ms" else 1)

    def _mismatch(self, name: str, value: object, wanted: str) -> NprError:
        return NprError(
            f"{self.name!r} is of type {self.dtype}, so {name} must be {wanted}, "
            f"but {value!r} was given."
        )

    def width(self, value: object, name: str) -> float:
        if isinstance(value, str) and re.fullmatch(f"({_PART})+", value):
            seconds = sum(float(count) * _SECONDS[unit] for count, unit in re.findall(_PART, value))
            return round(seconds * 1e6) * 1000 / self._tick
        time = _read(value)
        if time is None or time.kind is not _Kind.DURATION:
            raise self._mismatch(name, value, 'a timedelta, or text such as "30d" or "1h30m"')
        return time.nanoseconds / self._tick

    def point(self, value: object, name: str) -> float:
        nanoseconds = self._nanoseconds(value, name)
        whole, rest = divmod(nanoseconds, 1000)
        if self._unit != "ns":
            if rest:
                raise self._mismatch(name, value, "whole microseconds")
            return nanoseconds / self._tick
        if not self.typed and self.dtype != pl.Time:
            self._origin = whole
        ticks = float(whole - self._origin) + rest / 1000
        if round(ticks % 1 * 1000) != rest:
            raise self._mismatch(name, value, "whole microseconds if 50 days from its first value")
        self.typed.append(ticks)
        return ticks

    def stored(self, value: object, name: str) -> int:
        """The first value that is not before a point, as the column itself counts time."""
        return -(-self._nanoseconds(value, name) // _NANOSECONDS[self._unit])

    @property
    def stored_per_tick(self) -> float:
        return self._tick / _NANOSECONDS[self._unit]

    def _nanoseconds(self, value: object, name: str) -> int:
        """Since the epoch, in UTC if the column has a zone."""
        time = _read(value)
        if self.dtype == pl.Duration:
            if isinstance(value, int) and value == 0:
                return 0
            if time is None or time.kind is not _Kind.DURATION:
                raise self._mismatch(name, value, "a timedelta")
        elif self.dtype == pl.Time:
            if time is None or time.kind is not _Kind.TIME_OF_DAY:
                raise self._mismatch(name, value, "a time of day, such as datetime.time(8, 30)")
        elif time is None or time.kind in (_Kind.DURATION, _Kind.TIME_OF_DAY):
            raise self._mismatch(name, value, "a date or a datetime")
        if time.kind is _Kind.INSTANT and not self._zone:
            raise self._mismatch(name, value, "without a time zone")
        if time.kind is _Kind.INSTANT or self._zone in (None, "UTC"):
            return time.nanoseconds
        if time.kind is _Kind.NUMPY:
            wanted = "a Series or a Python datetime, for NumPy's could be in UTC or in that zone"
            raise self._mismatch(name, value, wanted)

        # A value without a zone is read on the column's own clock.
        clock = _EPOCH + time.nanoseconds // 1000 * _MICROSECOND
        local = pl.Series([clock]).dt.replace_time_zone
        # Polars has its own database of zones, which Python lacks on Windows.
        instant = local(self._zone, ambiguous="null", non_existent="null").to_physical()[0]
        if instant is None and time.kind is _Kind.CLOCK:
            raise self._mismatch(name, value, "given its zone where the clocks change")
        if instant is None:
            # A date begins at its first instant, even if the clocks change at midnight.
            minutes = pl.datetime_range(clock, clock + timedelta(1), "15m", eager=True).dt
            zoned = minutes.replace_time_zone(self._zone, ambiguous="earliest", non_existent="null")
            instant = zoned.to_physical().min()
        return 1000 * instant + time.nanoseconds % 1000

    def show_width(self, value: float) -> str:
        days = value / self.day
        return f"{days:.6g} days" if abs(days) >= 1 else f"{days * 86400:.6g} seconds"

    def show_point(self, value: float) -> str:
        if self.dtype == pl.Duration:
            return self.show_width(value + self._origin)
        dtype = pl.Date() if self.dtype == pl.Date and value % 1 == 0 else self.point_dtype(None)
        return str(self.points(pl.Series([value], nan_to_null=True), dtype).cast(pl.String)[0])

    @property
    def width_dtype(self) -> pl.DataType:
        return pl.Duration(getattr(self.dtype, "time_unit", "us"))

    def point_dtype(self, option: str | None) -> pl.DataType:
        """The type of x, but Datetime for points that may fall between two dates."""
        if self.dtype != pl.Date:
            return self.dtype
        given = self._arguments.get(option or "")
        if option == CUTOFF.argument and isinstance(given, str | pl.Expr):
            return self.dtype
        times = [_read(value) for value in as_list(given) or [None]]
        are_dates = all(time is not None and time.kind is _Kind.DATE for time in times)
        return pl.Date() if are_dates else pl.Datetime("us")

    def points(self, ticks: pl.Series, dtype: pl.DataType) -> pl.Series:
        return self._restore(ticks, dtype, self._origin)

    def widths(self, ticks: pl.Series) -> pl.Series:
        return self._restore(ticks, self.width_dtype, origin=0)

    def _restore(self, ticks: pl.Series, dtype: pl.DataType, origin: int) -> pl.Series:
        unit = _unit_of(dtype)
        if dtype == pl.Time:
            ticks = ticks.clip(*self.limits)
        if unit == "ns":
            whole = ticks.floor()
            microseconds = (whole + origin).clip(-9.2e15, 9.2e15).cast(pl.Int64)
            return (microseconds * 1000 + ((ticks - whole) * 1000).round().cast(pl.Int64)).cast(
                dtype
            )
        count = ticks * (self._tick / _NANOSECONDS[unit])
        return count.round().clip(-9e18, 9e18).cast(pl.Int64).cast(dtype)
