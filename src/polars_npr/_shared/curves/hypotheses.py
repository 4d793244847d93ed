"""Tests on a whole curve of effects: is it zero everywhere, and is it constant?"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._engine.base.arrays import Mask
from ..._engine.inference.intervals import Inference, correlation_of
from ..contract import Notes, Table, counted
from ..notes import Doubt
from .joint import Covariance, sound_rows


def hypothesis_table(
    points: Table,
    size: int,
    inference: Inference,
    covariance: Covariance,
    hypotheses: tuple[str, str] = ("zero", "constant"),
    labels: Sequence[str] = ("arm",),
) -> Table:
    """A row for each hypothesis about each curve, which has `size` rows in `points`.

    `hypotheses` names the two, and `labels` the columns that say which curve it is.
    """
    curves = len(points.group) // size
    curve = np.arange(curves).repeat(len(hypotheses))
    results = np.full((curves, len(hypotheses), 2), np.nan)
    usable = points.sound & points.shown & (inference.variance > 0)
    for rows in sound_rows(usable, size):
        at_rows = inference.select(rows)
        correlation = correlation_of(covariance(rows), points.values["std_error_rb"][rows] ** 2)
        results[rows[0] // size] = (
            at_rows.test_zero(correlation),
            at_rows.test_constant(correlation),
        )

    table = Table(points.group[curve * size], points.group_failures)
    table.values = {name: points.values[name][curve * size] for name in (*labels, "n")}
    table.values["hypothesis"] = np.resize(hypotheses, len(curve))
    table.values["statistic"], table.values["p_value"] = results.reshape(-1, 2).T
    table.findings.inherit(points.findings, curve * size)

    shown = points.shown.reshape(curves, size)
    left_out = (shown & ~usable.reshape(shown.shape)).sum(axis=1)[curve]
    failures, doubts = _by_curve(points.failures, shown), _by_curve(points.doubts, shown)
    is_lost = left_out == shown.sum(axis=1)[curve]
    table.failures.first(is_lost, lambda k: failures.text[curve[k]] or doubts.text[curve[k]])
    table.failures.first(
        np.isnan(table.values["statistic"]),
        "A constant effect cannot be tested at one point. Pass several distinct points.",
    )
    table.doubts.add(left_out > 0, lambda k: Doubt.POINTS_LEFT_OUT.say(count=left_out[k]))
    table.doubts.inherit(failures, curve)
    table.doubts.inherit(doubts, curve)
    return table


def _by_curve(notes: Notes, shown: Mask) -> Notes:
    """Each kind of note once for each curve: its first sentence, and how many points have it."""
    summary, size, points = Notes(len(shown)), shown.shape[1], shown.sum(axis=1)
    for every in notes.kinds:
        kind = {row: sentence for row, sentence in every.items() if shown.flat[row]}
        first = {row // size: sentence for row, sentence in reversed(kind.items())}
        count = Counter(row // size for row in kind)
        where = {
            c: "" if count[c] == points[c] else f"At {counted(count[c], 'point')}: " for c in count
        }
        summary.append({curve: where[curve] + first[curve] for curve in count})
    return summary
