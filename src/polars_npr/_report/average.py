"""The sentence that reports a curve's average effect."""

import polars as pl

from .._engine.inference.maximum import normal_quantile
from .cells import pattern_for
from .labels import settings_of
from .result import Result


def average_sentences(result: Result, names: pl.Series, digits: int | None = None) -> list[str]:
    """One for each distinct average. `names` says whose each row's is.

    A result without the interval's columns gets the normal interval, under that name.
    """
    average = result.kind.average
    if average is None or not result.has(average.estimate, average.std_error):
        return []
    rows, has_interval = result.rows, result.has(average.low, average.high)
    ends = (average.low, average.high) if has_interval else (average.estimate,) * 2
    fields = (average.estimate, average.std_error, *ends)
    level = rows["level"] if "level" in rows else pl.repeat(95.0, len(rows), eager=True)
    columns = [names, level, *(rows[field.name] for field in fields)]
    table = pl.DataFrame({str(k): column for k, column in enumerate(columns)})
    sentences = []
    for name, percent, value, error, low, high in (
        table.drop_nulls().unique(maintain_order=True).rows()
    ):
        if not has_interval:
            low, high = (value + sign * normal_quantile(percent) * error for sign in (-1, 1))
        pattern = pattern_for(error) if digits is None else f"z.{digits}f"
        kind = "" if has_interval else "normal "
        sentences.append(
            f"{', '.join(filter(None, (average.estimate.heading, name)))}: {value:{pattern}}, "
            f"{kind}{percent:g}% interval [{low:{pattern}}, {high:{pattern}}] "
            f"(standard error {error:{pattern}})."
        )
    return sentences


def average_caveat(result: Result) -> list[str]:
    """What to say once, if the average's interval is not calibrated as the curve's is."""
    average = result.kind.average
    if average is None or not result.has(average.estimate) or result.has(average.low, average.high):
        return []
    intervals = {settings_of(method).get("interval") for method in result.distinct("method")}
    caveat = (
        "The average's normal interval is too short if an arm has few rows or clusters; "
        "details=True gives the calibrated one."
    )
    return [caveat] * ("calibrated" in intervals)
