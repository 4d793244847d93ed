"""When a column holds text where numbers belong: find a conversion that works on its values."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

from .._errors import NprError
from .._shared.contract import counted, listing
from .columns import Column

_MISSING = ("", ".", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing")
_ANSWERS = {"yes": 1, "no": 0, "y": 1, "n": 0, "true": 1, "false": 0, "t": 1, "f": 0}
_SYMBOLS = "[%$€£\\s]"
_THOUSANDS = r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$"
_NEARLY_A_NUMBER = "^[-+\N{MINUS SIGN}<>$€£ ]*[0-9][0-9., ]*[%$€£+]?$"
_MANY_LABELS, _MOSTLY = 20, 0.8
"""Text with more values, most of them numbers, is refused as a label. Less refuses real codes."""
_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d%b%Y")
_MORE_DATES = ("%d-%b-%Y", "%d %b %Y", "%b %d, %Y", "%d/%m/%y", "%m/%d/%y", "%Y-%m")
_CLOCKS = tuple(gap + clock for gap in " T" for clock in ("%H:%M:%S%.f", "%H:%M", "%H:%M:%S%.f%#z"))


class _Conversion(NamedTuple):
    """Calls to chain onto a column: as the user would type them, and as a function."""

    code: str = ""
    apply: Callable[[pl.Series], pl.Series] = lambda series: series
    remark: str = ""

    def then(self, method: str, *args: object, remark: str = "", **kwargs: object) -> "_Conversion":
        def apply(series: pl.Series) -> pl.Series:
            found: object = self.apply(series)
            for name in method.split("."):
                found = getattr(found, name)
            return found(*args, **kwargs)  # type: ignore[operator]

        shown = [f"pl.{arg}" if isinstance(arg, pl.DataType) else repr(arg) for arg in args]
        shown += [f"{name}={value!r}" for name, value in kwargs.items()]
        return _Conversion(f"{self.code}.{method}({', '.join(shown)})", apply, self.remark + remark)

    def to_number(self) -> "_Conversion":
        return self.then("cast", pl.Float64(), strict=False)


def is_text(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.String | pl.Categorical | pl.Enum)


def needs_numbers(
    argument: str, column: Column, values: pl.Series | None, *, takes_times: bool
) -> NprError:
    """The error for a column of the wrong type. `values` is None for a LazyFrame."""

    def advise(conversion: _Conversion) -> str:
        if column.is_computed:
            return f"End its expression with {conversion.code}"
        return f"Pass {argument}=pl.col({column.name!r}){conversion.code}"

    problem = f"{argument}={column.name!r} is of type {column.dtype}, but numbers are needed."
    if values is not None and values.is_empty():
        return NprError(
            f"The table is empty: it has no rows, and so {argument}={column.name!r} holds no "
            "numbers. Check the file that it was read from, and any filter."
        )
    if column.dtype in (pl.Time, pl.Duration):
        in_hours = _Conversion(".cast(pl.Duration('us'))" * (column.dtype == pl.Time))
        in_hours = in_hours.then("dt.total_hours", fractional=True)
        return NprError(f"{problem} It can be counted in hours. {advise(in_hours)}")
    if column.dtype.is_temporal():
        counted_in_units = advise(_Conversion().then("to_physical"))
        return NprError(f"{problem} It can be counted in its own unit. {counted_in_units}")
    if not is_text(column.dtype):
        return NprError(f"{problem} Pass a column with one number in each row.")
    text = _Conversion() if column.dtype == pl.String else _Conversion().then("cast", pl.String())
    if values is None or not values.count():
        empty = "An empty file reads as text." if values is None else "It is empty in every row."
        return NprError(
            f"{problem} {empty} The conversion below makes null whatever is not a plain number. "
            "For one that suits decimal commas, percent signs or dates, make this call on a "
            f"collected frame. {advise(text.then('str.strip_chars').to_number())}"
        )

    strings = values.drop_nulls().cast(pl.String)
    distinct = strings.unique(maintain_order=True)
    offending = distinct.filter(distinct.cast(pl.Float64, strict=False).is_null())
    shown = (offending if len(offending) else distinct)[:3].to_list()
    problem += f" It holds text such as {listing(shown, 3)}."
    best = _best(distinct, text, takes_times=takes_times)
    if best is None:
        return NprError(f"{problem} These look like labels, which suit by or cluster, or covs.")
    lost = distinct.filter(best.apply(distinct).is_null())
    if len(lost):
        rows = counted(int(strings.is_in(lost.implode()).sum()), "row")
        problem += f" This conversion drops the {rows} with {listing(lost[:6].to_list(), 5)}."
    return NprError(f"{problem}{best.remark} {advise(best)}")


def numbers_as_text(argument: str, column: Column, distinct: pl.Series) -> str | None:
    """A note for a String column that is taken for many labels, but seems to hold measurements.

    Plain whole numbers and nothing else are codes that were cast on purpose.
    """
    if column.dtype != pl.String or len(distinct) <= _MANY_LABELS:
        return None
    plain = distinct.cast(pl.Float64, strict=False).fill_nan(None)
    others = distinct.filter(plain.is_null()).str.strip_chars()
    is_stray = others.str.to_lowercase().is_in(_MISSING) | others.str.contains(_NEARLY_A_NUMBER)
    if (plain % 1 == 0).all() and not is_stray.any():
        return None
    tried = distinct.gather_every(len(distinct) // 2000 + 1)
    best = _best(tried, _Conversion(), takes_times=False)
    if best is None or best.apply(tried).count() < _MOSTLY * len(tried):
        return None
    example = listing((others if len(others) else distinct)[:2].to_list(), 2)
    return (
        f"{argument}={column.name!r} is text, so each of its {len(distinct):,} values counts as a "
        f"label, but they look like numbers (it holds {example}). If they are, pass "
        f"pl.col({column.name!r}){best.code}. If they are labels, cast it to pl.Categorical."
    )


def _best(distinct: pl.Series, text: _Conversion, *, takes_times: bool) -> _Conversion | None:
    """The simplest conversion that reads the most values, if it reads at least half."""
    real = distinct.filter(~distinct.str.strip_chars().str.to_lowercase().is_in(_MISSING))
    if (distinct != distinct.str.strip_chars()).any():
        text = text.then("str.strip_chars")
    tried = real[:2000]
    candidates = [
        *_numbers(real, text),
        *_answers(real, text),
        *(_dates(text) if takes_times else ()),
    ]
    scores = [candidate.apply(tried).count() for candidate in candidates]
    if 2 * max(scores) < len(tried):
        if len(real) != 2:
            return None
        first, second = sorted(real.str.strip_chars())
        return text.then("replace_strict", {first: 0, second: 1}, default=None)
    return candidates[scores.index(max(scores))]


def _numbers(real: pl.Series, text: _Conversion) -> Iterator[_Conversion]:
    yield text.to_number()
    if real.str.contains("\N{MINUS SIGN}").any():
        text = text.then("str.replace", "\N{MINUS SIGN}", "-")
    if real.str.strip_chars().str.contains(_SYMBOLS).any():
        text = text.then("str.replace_all", _SYMBOLS, "")
    bare = text.apply(real)
    commas = bare.filter(bare.str.contains(","))
    # Thousands would leave the smaller numbers without a comma, and decimals none.
    if len(commas) and commas.str.contains(_THOUSANDS).all():
        text = text.then("str.replace_all", ",", "", remark=" Commas are read as thousands.")
    elif len(commas):
        if commas.str.contains(r"\.\d{3},").any():
            text = text.then("str.replace_all", ".", "", literal=True)
        text = text.then("str.replace", ",", ".", remark=" Commas are read as decimal points.")
    yield text.to_number()


def _answers(real: pl.Series, text: _Conversion) -> Iterator[_Conversion]:
    """Yes and no. One of them alone would drop the other label, so it takes that as opposite."""
    lowered = text.then("str.to_lowercase")
    found = set(lowered.apply(real[:100]))
    answers = {word: value for word, value in _ANSWERS.items() if word in found}
    if len(answers) == 1 and len(found) == 2:
        (known,), (other,) = answers.values(), found - set(answers)
        answers[other] = 1 - known
    if len(set(answers.values())) == 2 or len(answers) == len(found):
        yield lowered.then("replace_strict", answers, default=None)


def _dates(text: _Conversion) -> Iterator[_Conversion]:
    for clock in ("%H:%M:%S%.f", "%H:%M"):
        yield text.then("str.to_time", clock, strict=False)
    for day in _DATES + _MORE_DATES:
        order = " The day is read first." if day.startswith(("%d/", "%d-%m")) else ""
        order = " The month is read first." if day.startswith("%m/") else order
        yield text.then("str.to_date", day, strict=False, remark=order)
        for clock in _CLOCKS if day in _DATES else ():
            yield text.then("str.to_datetime", day + clock, strict=False, remark=order)
