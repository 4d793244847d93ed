"""A table of counts that was passed as something else."""

from collections.abc import Collection

import numpy as np

from ..._engine.base.arrays import Array, Mask, owners, reduce_segments
from ..contract import Batch, Notes
from ..notes import Doubt

_LONGEST_TABLE = 250_000
"""A longer table is not looked at, since that takes a sort."""


def misread_counts(batch: Batch, arguments: Collection[str]) -> Notes:
    """Note the groups whose `weights` look like counts, or whose y looks like means.

    `arguments` are the roles that the call takes.
    """
    notes, columns, names = Notes(len(batch)), batch.columns, batch.names
    if "counts" not in columns and "weights" in columns:
        case = None if "sd" in arguments else "without sd"
        case = case if "counts" in arguments else "without counts"
        notes.add(_is_table(batch, columns["weights"]), Doubt.WEIGHTS_ARE_COUNTS.say(case, **names))
    elif "counts" in columns and "y" in columns and "sd" not in columns:
        case = None if "sd" in arguments else "for quantiles"
        case = "with fuzzy" if "fuzzy" in columns else case
        is_mean = reduce_segments((columns["y"] != 0) & (columns["y"] != 1), batch.offsets) > 0
        notes.add(is_mean & _is_table(batch, columns["counts"]), Doubt.MEANS.say(case, **names))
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
