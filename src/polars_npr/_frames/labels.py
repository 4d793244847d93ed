"""Columns whose values are only told apart."""

import numpy as np
import polars as pl

from .._engine.arrays import Index
from .._estimators.common.notes import Notes
from .._estimators.common.options import listing
from .conversions import is_text


def codes_of(series: pl.Series) -> Index:
    """Each value's position among the sorted distinct values; zero for a null."""
    if series.count() == 0:
        return np.zeros(len(series), dtype=np.intp)
    return series.rank("dense").fill_null(1).to_numpy().astype(np.intp) - 1


def doubt_lookalikes(doubts: Notes, what: str, labels: pl.Series, offsets: Index | None) -> None:
    """Note labels that differ only in spaces or case. `doubts` are those of the groups.

    With `offsets` the labels are those of rows, and clash within a group. Without, they are the
    groups' own.
    """
    if not is_text(labels.dtype):
        return
    plain = pl.col("label").str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars()
    distinct = labels.drop_nulls().unique().cast(pl.String).to_frame("label")
    if distinct.select(plain.n_unique()).item() == len(distinct):
        return
    group = np.arange(len(doubts)).repeat(1 if offsets is None else np.diff(offsets))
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
    doubts.append(
        {
            group: (
                f"{what} has labels that differ only in spaces or case, and count as different: "
                f"{listing(spellings, 4)}. Merge them with .str.strip_chars().str.to_lowercase()."
            )
            for group, spellings in clashes.select("group", "label").rows()
        }
    )
