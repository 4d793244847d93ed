"""How wide the cells of `collapse` are by default. It is all Polars expressions.

Each row has a distance d from an origin. The leading bits of d put it in a *band*, 64 to each
doubling, which needs no knowledge of the scale. A census of the bands then says into how many even
steps each is cut. Only counts, minima and maxima enter, so the rows' order plays no part.
"""

from collections.abc import Sequence

import polars as pl

_BAND_BITS, _CELLS_IN_A_BAND = 6, 1 << 40
"""A band is 1/64 of a doubling of the distance. More bits make a larger census."""
_PLAIN = 1 << 20
"""A number that no band has."""
_ALL_APART, _SOME_APART = 100_000, 35_000
"""A group with so few rows keeps all its values apart, and a larger one so many."""
_BY_ROWS, _BY_DISTANCE = 10_000, 50_000
"""Cells shared out by rows and by distance. More move the estimates less, and take more memory."""
_STEPS_PER_DISTANCE = 6_000
"""The most for one unit of reach, which trades the same."""
_FEW_ROWS, _MANY_CELLS = 20_000_000, 95_000
"""Cells take time to fill. In a frame of so few rows that is no matter, and a group gets more."""
_GRADE_BITS, _GRADED_STEPS, _MOST_SHORES = 8, 32, 4
"""Finer cells beside the widest gaps. More trade the same again."""


def _leading_bits(value: pl.Expr, bits: int) -> pl.Expr:
    return value.reinterpret(dtype=pl.Int64) // (1 << (52 - bits))


_BAND = _leading_bits(pl.col("d"), _BAND_BITS)
_ROWS, _LOW, _HIGH, _WIDTH, _FAR = map(pl.col, ("rows", "low", "high", "width", "far"))
_IS_APART, _STEPS = pl.col("is_apart"), pl.col("steps")


def census(rows: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    return rows.group_by(*keys, band=_BAND).agg(
        rows=pl.len().cast(pl.Int64), low=pl.min("d"), high=pl.max("d")
    )


def merged_census(parts: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    return parts.group_by(*keys, "band").agg(_ROWS.sum(), _LOW.min(), _HIGH.max())


def _in_group(value: pl.Expr, keys: Sequence[str]) -> pl.Expr:
    return value.over(keys) if keys else value


def _set_apart(bands: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    """Rows that are sparse or near an end keep their own x, since a few of them carry a fit."""
    depth = pl.min_horizontal(_ROWS.cum_sum(), _ROWS.cum_sum(reverse=True))
    needed = pl.when(_WIDTH > 0).then(_ROWS).otherwise(1)
    is_first = (needed.sum() <= _ALL_APART) | (needed.cum_sum() <= _SOME_APART)
    return (
        bands.sort(_LOW)
        .with_columns(crowding=_ROWS / _FAR * _in_group(depth, keys))
        .sort("crowding", "band")
        .with_columns(is_apart=(_WIDTH == 0) | _in_group(is_first, keys))
    )


def _cut(bands: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    """Each other band gets at least

        10,000 (its share of the rows) + 6,000 (its width) / max(|d|, the median |d|)

    steps. The first term suits windows that hold a share of the rows, and the second those of one
    width far into a tail. That term is scaled down if it would give a group over 50,000.
    """
    merged, reach = _ROWS * ~_IS_APART, pl.col("reach")
    median = _in_group(pl.when(2 * merged.cum_sum() >= merged.sum()).then(_FAR).min(), keys)
    steps = _BY_ROWS * merged / merged.sum()
    steps += reach * (_BY_DISTANCE / reach.sum()).clip(upper_bound=_STEPS_PER_DISTANCE)
    spare = _MANY_CELLS - (_IS_APART * pl.when(_WIDTH > 0).then(_ROWS).otherwise(1)).sum()
    more = pl.when(_ROWS.sum() <= _FEW_ROWS).then(_in_group(spare / _STEPS.sum(), keys))
    return (
        bands.sort(_FAR, "band")
        .with_columns(reach=pl.when(~_IS_APART).then(_WIDTH / pl.max_horizontal(_FAR, median)))
        .with_columns(steps=_in_group(steps, keys))
        .with_columns(steps=_STEPS * pl.max_horizontal(more, 1))
    )


def _line_up(bands: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    """Plain bands carry on each other's steps, so that the cells' widths change smoothly.

    A *shore* lies beside one of the widest gaps. A window that reaches across that holds only its
    last rows. So it has steps of its own, which count from its middle, as a band set apart does.
    """
    per_unit, is_shore = pl.col("per_unit"), pl.col("is_shore")
    after = (_LOW.shift(-1) - _HIGH) * per_unit
    gap = pl.max_horizontal((_LOW - _HIGH.shift(1)) * per_unit, after)
    is_wide = (gap > _GRADED_STEPS) & (gap.rank("ordinal", descending=True) <= _MOST_SHORES)
    is_plain = ~(_IS_APART | is_shore)
    taken = pl.when(is_plain).then(_STEPS + after.clip(0, 1)).otherwise(1)
    before = _in_group(taken.shift(1, fill_value=0).cum_sum(), keys)
    return (
        bands.sort(_LOW)
        .with_columns(per_unit=_STEPS / _WIDTH)
        .with_columns(is_shore=_in_group(is_wide, keys).fill_null(False))
        .select(
            *keys,
            "band",
            # Plain bands share their numbers with those on their own side of the origin.
            first=pl.when(is_plain).then(_PLAIN + (_LOW < 0)).otherwise("band") * _CELLS_IN_A_BAND,
            start=pl.when(is_plain).then(_LOW - before / per_unit).otherwise(_LOW + _WIDTH / 2),
            per_unit=per_unit.fill_null(
                pl.when(_WIDTH > 0).then(_CELLS_IN_A_BAND / 4 / _WIDTH)
            ).fill_null(0),
            end=pl.when(is_shore).then(_STEPS / 2).otherwise(float("inf")),
        )
    )


def numbered(rows: pl.LazyFrame, bands: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    """Give each row the number of its `cell`, given the census.

    Near the ends of a shore, steps are cut again by the leading bits of the distance to the end.
    """
    bands = bands.with_columns(
        width=(_HIGH - _LOW).fill_nan(0), far=pl.max_horizontal(_LOW.abs(), _HIGH.abs())
    )
    bands = _line_up(_cut(_set_apart(bands, keys), keys), keys)
    step = (pl.col("d") - pl.col("start")) * pl.col("per_unit")
    grade = _leading_bits((pl.col("end") - step.abs()).clip(0, _GRADED_STEPS), _GRADE_BITS)
    within = grade * (1 << 19) + step.floor().cast(pl.Int64, strict=False)
    # A source that has changed since the census may have rows in bands that it did not see.
    unseen = pl.col("band") * _CELLS_IN_A_BAND + _leading_bits(pl.col("d"), 2 * _BAND_BITS) % 64
    return (
        rows.with_columns(band=_BAND)
        .join(bands, on=[*keys, "band"], how="left", nulls_equal=True, build_side="force_right")
        .with_columns(cell=(pl.col("first") + within.fill_null(0)).fill_null(unseen))
    )
