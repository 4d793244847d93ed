"""Columns whose values are only told apart."""

from typing import cast

import numpy as np
import polars as pl

from .._engine.base.arrays import Index, renumbered, sizes_of
from .._shared.contract import Notes, listing
from .._shared.notes import Doubt
from .conversions import is_text


def encode(series: pl.Series) -> tuple[Index, pl.Series]:
    """Each value's position among the sorted distinct values, or zero for a null; and those."""
    if series.count() == 0:
        return np.zeros(len(series), dtype=np.intp), series.clear()
    if series.dtype.is_integer():
        # Small counting numbers need no hashing. Nulls take the smallest, and so position zero.
        filled = series.fill_null(strategy="min")
        if cast(int, filled.min()) >= 0 and cast(int, filled.max()) < len(series):
            numbers, positions = renumbered(filled.cast(pl.Int64).to_numpy())
            return positions, pl.Series(numbers).cast(series.dtype)
    # Polars finds many distinct strings faster when it keeps their order.
    distinct = series.drop_nulls().unique(maintain_order=is_text(series.dtype)).sort()
    if is_text(series.dtype):
        codes = series.cast(pl.String).cast(pl.Enum(distinct.cast(pl.String))).to_physical()
    elif len(distinct) == 2:
        codes = series == distinct.tail(1)
    else:
        codes = series.replace_strict(distinct, pl.int_range(len(distinct), eager=True), default=0)
    return codes.cast(pl.Int64).fill_null(0).to_numpy(), distinct


def doubt_lookalikes(
    doubts: Notes, what: str, labels: pl.Series, distinct: pl.Series, offsets: Index | None
) -> None:
    """Note labels that differ only in spaces or case. `doubts` are those of the groups.

    With `offsets` the labels are those of rows, and clash within a group. Without, they are the
    groups' own.
    """
    if not is_text(labels.dtype):
        return
    plain = pl.col("label").str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars()
    if distinct.cast(pl.String).to_frame("label").select(plain.n_unique()).item() == len(distinct):
        return
    group = np.arange(len(doubts)).repeat(1 if offsets is None else sizes_of(offsets))
    rows = pl.DataFrame({"group": group, "label": labels.cast(pl.String)}).drop_nulls().unique()
    clashes = (
        rows.group_by(
            plain.alias("plain"), *([] if offsets is None else [pl.col("group").alias("g")])
        )
        .agg(pl.col("group").unique(), pl.col("label").unique().sort())
        .filter(pl.col("label").list.len() > 1)
        .explode("group", empty_as_null=False)
        .sort("plain", descending=True)
    )
    found = clashes.select("group", "label").rows()
    doubts.append(
        {
            group: Doubt.LABELS_ALIKE.say(column=what, labels=listing(spellings, 4))
            for group, spellings in found
        }
    )
