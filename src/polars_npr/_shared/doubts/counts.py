"""A table of counts that was passed as something else."""

from collections.abc import Collection

import numpy as np

from ..._engine.base.arrays import Array, Mask, owners, reduce_segments
from ..contract import Batch, Notes

_LONGEST_TABLE = 250_000


def misread_counts(batch: Batch, arguments: Collection[str]) -> Notes:
    """Note the groups whose `weights` look like counts, or whose y looks like means.

    `arguments` are the roles that the call takes.
    """
    notes, columns, names = Notes(len(batch)), batch.columns, batch.names
    if "counts" not in columns and "weights" in columns:
        way_out = f"pass counts={names['weights']}" + " and sd" * ("sd" in arguments)
        if "counts" not in arguments:
            way_out = "fit the rows themselves, for this call takes no counts"
        notes.add(
            _is_table(batch, columns["weights"]),
            f"weights={names['weights']} looks like counts, with one row for each {names['x']}, "
            "but weights do not add to the sample's size. If they count rows, "
            f"{way_out}. If not, divide them by their sum.",
        )
    elif "counts" in columns and "y" in columns and "sd" not in columns:
        y, n = (f"pl.col({names[role]})" for role in ("y", "counts"))
        way_out = f"Pass sd; for a share, sd=({y} * (1 - {y}) * {n} / ({n} - 1)).sqrt()."
        if "fuzzy" in columns:
            way_out = "With fuzzy, which takes no sd, pass a row for each value of y and of fuzzy."
        elif "sd" not in arguments:
            way_out = "A mean does not tell a quantile, so pass a row for each value of y."
        is_mean = reduce_segments((columns["y"] != 0) & (columns["y"] != 1), batch.offsets) > 0
        notes.add(
            is_mean & _is_table(batch, columns["counts"]),
            f"Each {names['x']} has one row, so {names['y']} seems to hold means. Its rows count "
            f"as identical, which makes the standard errors far too small. {way_out}",
        )
    return notes


def _is_table(batch: Batch, counts: Array) -> Mask:
    """Whether a group has whole counts, mostly above 1, and one row for each x of an arm."""
    is_so = batch.lengths <= _LONGEST_TABLE
    if is_so.any():
        is_so &= reduce_segments(counts != np.floor(counts), batch.offsets) == 0
        is_so &= 2 * reduce_segments(counts > 1, batch.offsets) > batch.lengths
    if is_so.any() and (np.diff(np.sort(batch.columns["x"])) == 0).any():
        group = owners(batch.offsets)
        cells = [batch.columns[role] for role in ("x", "treatment") if role in batch.columns]
        keys = np.vstack([*cells, group])[:, is_so[group]]
        keys = keys[:, np.lexsort(keys)]
        is_repeat = ~np.diff(keys).any(axis=0)
        is_so[keys[-1, 1:][is_repeat].astype(np.intp)] = False
    return is_so
