"""The types of arguments."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, TypeAlias

import polars as pl
from numpy.typing import NDArray

Column: TypeAlias = str | pl.Expr
Columns: TypeAlias = Column | Sequence[Column]
Point: TypeAlias = float | date | timedelta
Points: TypeAlias = Point | Sequence[Point] | NDArray[Any] | pl.Series
Width: TypeAlias = float | timedelta
Widths: TypeAlias = Width | Sequence[Width] | NDArray[Any] | pl.Series
Numbers: TypeAlias = float | Sequence[float] | NDArray[Any] | pl.Series
