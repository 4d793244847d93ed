"""The types of arguments."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, time, timedelta
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypeVar

import polars as pl
from numpy.typing import NDArray

if TYPE_CHECKING:
    import typing_extensions

    # Another library's table binds nothing, and so gives the default.
    Frame = typing_extensions.TypeVar("Frame", pl.DataFrame, pl.LazyFrame, default=pl.DataFrame)
else:
    Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)


class ArrowStream(Protocol):
    """An Arrow table, or any other that exports one."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class PandasFrame(Protocol):
    @property
    def iloc(self) -> Any: ...


OtherTable: TypeAlias = ArrowStream | PandasFrame
AnyTable: TypeAlias = pl.DataFrame | pl.LazyFrame | OtherTable
Column: TypeAlias = str | pl.Expr
Columns: TypeAlias = Column | Collection[Column]
Point: TypeAlias = float | date | time | timedelta
Points: TypeAlias = Point | Sequence[Point] | NDArray[Any] | pl.Series
Eval: TypeAlias = Points | Literal["data"]
Cutoffs: TypeAlias = Points | Column
Width: TypeAlias = float | timedelta | str
Widths: TypeAlias = Width | Sequence[Width] | NDArray[Any] | pl.Series
Pairs: TypeAlias = Sequence[Sequence[float]] | NDArray[Any] | pl.DataFrame | OtherTable
Numbers: TypeAlias = float | Sequence[float] | NDArray[Any] | pl.Series


class Learner(Protocol):
    """A model in the style of scikit-learn. It also has `predict` or `predict_proba`."""

    def fit(self, X: Any, y: Any, /) -> Any: ...


Propensity: TypeAlias = float | Column | Mapping[Any, float | Column] | Learner
OutcomeModel: TypeAlias = Sequence[Column] | Mapping[Any, Column] | Learner
