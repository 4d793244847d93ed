"""The sentences that report what a block of rows shares: an average effect, or its sizes."""

import polars as pl

from .._engine.inference.maximum import normal_quantile
from .._shared.declaration.calls import ChartKind
from .cells import pattern_for
from .result import Result


def average_sentences(result: Result, names: pl.Series, digits: int | None = None) -> list[str]:
    """One for each distinct average. `names` says whose each row's is.

    A result without the interval's columns gets the normal interval, under that name.
    """
    average = result.kind.average
    if result.kind.chart is ChartKind.BALANCE:
        return _size_sentences(result, names)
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
        heading = average.estimate.heading + " on the treated" * bool(result.setting("target"))
        kind = "" if has_interval else "normal "
        sentences.append(
            f"{', '.join(filter(None, (heading, name)))}: {value:{pattern}}, "
            f"{kind}{percent:g}% interval [{low:{pattern}}, {high:{pattern}}] "
            f"(standard error {error:{pattern}})."
        )
    return sentences


def _size_sentences(result: Result, names: pl.Series) -> list[str]:
    sizes = ["n_treated", "n_control", "ess_treated", "ess_control", "n_clipped"]
    if not set(sizes) <= set(result.rows.columns):
        return []
    rows = result.rows.select(names.alias("name"), *sizes).drop_nulls().unique(maintain_order=True)
    return [
        f"{', '.join(filter(None, ('Rows', name)))}: {arm:,} in the arm and {control:,} in the "
        f"control, worth {of_arm:,.0f} and {of_control:,.0f} after weighting."
        + f" The propensity of {clipped:,} was clipped."
        * bool(clipped)
        for name, arm, control, of_arm, of_control, clipped in rows.rows()
    ]


def average_caveat(result: Result) -> list[str]:
    """What to say once, if the average's interval is not calibrated as the curve's is."""
    average = result.kind.average
    if average is None or not result.has(average.estimate) or result.has(average.low, average.high):
        return []
    intervals = {call.settings.get("interval") for call in result.calls}
    caveat = (
        "The average's normal interval is too short if an arm has few rows or clusters; "
        "details=True gives the calibrated one."
    )
    return [caveat] * ("calibrated" in intervals)
