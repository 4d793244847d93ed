"""How wide the cells of `collapse` are by default. It is all Polars expressions.

Each row has a distance d from an origin. The leading bits of d put it in a *band*, 64 to each
doubling, which needs no knowledge of the scale. A census of the bands then says into how many even
steps each is cut. Only counts, minima and maxima enter, so the rows' order plays no part.
"""

from collections.abc import Sequence

import polars as pl

_BAND_BITS, _STEP_BITS = 6, 40
_ALL_APART, _SPARSE_APART = 100_000, 20_000
"""A group with so few rows keeps all its values apart, and a larger one so many of its sparsest."""
_BY_ROWS, _BY_DISTANCE = 20_000, 50_000
_STEPS_PER_DISTANCE = 6_000

BAND = pl.col("d").reinterpret(dtype=pl.Int64) // (1 << (52 - _BAND_BITS))


def census(rows: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    d = pl.col("d")
    return rows.group_by(*keys, band=BAND).agg(
        rows=pl.len().cast(pl.Int64), low=d.min(), high=d.max()
    )


def merged_census(parts: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    totals = pl.col("rows").sum(), pl.col("low").min(), pl.col("high").max()
    return parts.group_by(*keys, "band").agg(totals)


def widths(bands: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    """For each band of the census, its `low` end and its steps `per_unit` of d.

    The sparsest rows keep their own x, since a window among them holds few. Each other band gets

        20,000 (its share of the rows) + 6,000 (its width) / max(|d|, the median |d|)

    steps. The first term suits windows that hold a share of the rows, and the second those of one
    width far into a tail. That term is scaled down if it would give a group over 50,000.
    """

    def in_group(value: pl.Expr) -> pl.Expr:
        return value.over(keys) if keys else value

    rows, width, far, is_apart = map(pl.col, ("rows", "width", "far", "is_apart"))
    merged, reach = rows * ~is_apart, pl.col("reach")
    needed = pl.when(width > 0).then(rows).otherwise(1)
    median = pl.when(2 * merged.cum_sum() >= merged.sum()).then(far).min()
    steps = _BY_ROWS * rows / merged.sum()
    steps += reach * (_BY_DISTANCE / reach.sum()).clip(upper_bound=_STEPS_PER_DISTANCE)
    steps = pl.when(is_apart).then(1 << (_STEP_BITS - 1)).otherwise(in_group(steps).ceil())
    return (
        bands.with_columns(
            width=(pl.col("high") - pl.col("low")).fill_nan(0),
            far=pl.max_horizontal(pl.col("low", "high").abs()),
        )
        .sort(rows / far, "band")
        .with_columns(
            is_apart=(width == 0)
            | in_group((needed.sum() <= _ALL_APART) | (needed.cum_sum() <= _SPARSE_APART))
        )
        .sort(far, "band")
        .with_columns(
            reach=pl.when(~is_apart).then(width / pl.max_horizontal(far, in_group(median)))
        )
        .select(*keys, "band", "low", per_unit=steps * (1 - 1e-12) / width)
    )


def numbered(rows: pl.LazyFrame, of_bands: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    """Give each row the number of its `cell`. A band of one value has none but its own."""
    step = ((pl.col("d") - pl.col("low")) * pl.col("per_unit")).cast(pl.Int64, strict=False)
    return (
        rows.with_columns(band=BAND)
        .join(of_bands, on=[*keys, "band"], how="left", nulls_equal=True, build_side="force_right")
        .with_columns(cell=pl.col("band") * (1 << _STEP_BITS) + step.fill_null(0))
    )
