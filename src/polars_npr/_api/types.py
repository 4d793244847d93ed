"""The types of arguments."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any, Protocol, TypeAlias, TypeVar

import polars as pl
from numpy.typing import NDArray

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)
Column: TypeAlias = str | pl.Expr
Columns: TypeAlias = Column | Sequence[Column]
Point: TypeAlias = float | date | timedelta
Points: TypeAlias = Point | Sequence[Point] | NDArray[Any] | pl.Series
Cutoffs: TypeAlias = Points | Column
Width: TypeAlias = float | timedelta
Widths: TypeAlias = Width | Sequence[Width] | NDArray[Any] | pl.Series
Numbers: TypeAlias = float | Sequence[float] | NDArray[Any] | pl.Series


class Learner(Protocol):
    """A model in the style of scikit-learn. It also has `predict` or `predict_proba`."""

    def fit(self, X: Any, y: Any, /) -> Any: ...


Propensity: TypeAlias = float | Column | Mapping[Any, float | Column] | Learner
OutcomeModel: TypeAlias = Sequence[Column] | Mapping[Any, Column] | Learner
