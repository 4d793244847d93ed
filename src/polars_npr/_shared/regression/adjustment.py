"""`covs` for a curve: take the covariates' share out of y, group by group."""

from dataclasses import replace

import numpy as np

from ..._engine.adjust.adjusted_scores import Adjustment
from ..._engine.adjust.covariates import expand
from ..._engine.adjust.partially_linear import PartiallyLinear
from ..._engine.adjust.splines import Regressors, knots_of, standardised
from ..._engine.base.arrays import Floats, Index, Mask, dense_codes, times
from ..._engine.windows import Design
from ..contract import Batch, Notes, unfit_groups


def adjust(
    batch: Batch, design: Design, y: Floats, order: Index, together: int, failures: Notes
) -> list[Adjustment | None]:
    """Subtract t = Z g from `y`, and give each segment its adjustment, or a failure.

    `order` takes the batch's rows to those of `design.all`. Runs of `together` segments share g.
    """
    adjustments: list[Adjustment | None] = []
    is_sound, names = ~failures.present, batch.names
    for first in range(0, len(failures), together):
        segments, adjustment = range(first, first + together), None
        if is_sound[segments].all():
            adjustment = _adjust_together(batch, design, y, order, segments)
        adjustments += [adjustment] * together
    is_missing = np.array([adjustment is None for adjustment in adjustments])
    failures.first(
        is_missing & is_sound.reshape(-1, together).all(axis=1).repeat(together),
        f"Some combination of covs {names['covs']} is fixed by {names['x']}"
        + (" and the arm" if together > 1 else "")
        + ", so its effect cannot be told from the curve. Leave out any copy of "
        f"{names['x']}, and any label whose rows all share one value of it"
        + (" or one arm." if together > 1 else "."),
    )
    return adjustments


def net_of_covariates(batch: Batch) -> Floats:
    """y as its curve is fitted, in the batch's order. It is NaN in a group that has no curve."""
    design, (y,), order = batch.arrange([batch.columns["y"]])
    failures = unfit_groups(replace(batch, absorbs=True))
    failures.first(design.sites.size < 2, "x does not vary.")
    adjust(batch, design, y, order, 1, failures)
    net = np.empty_like(y)
    net[order] = np.where(failures.present.repeat(batch.lengths), np.nan, y)
    return net


def _adjust_together(
    batch: Batch, design: Design, y: Floats, order: Index, segments: range
) -> Adjustment | None:
    every, weighted = design.all, design.rows
    all_rows = slice(every.start[segments[0]], every.stop[segments[-1]])
    covariates, level = _columns(batch, order[all_rows])
    weights = np.ones(len(level)) if design.all_weights is None else design.all_weights[all_rows]
    counts = None if every.counts is None else every.counts[all_rows]
    mass = times(weights, counts)
    covariates = standardised(covariates, mass)
    kept: Mask | slice = slice(None) if weights.all() else weights > 0

    regressors = Regressors(
        [weighted.x[weighted.start[s] : weighted.stop[s]] for s in segments],
        [knots_of(*every.segment(s)) for s in segments],
        covariates[:, kept],
    )
    counts = None if counts is None else counts[kept]
    model = PartiallyLinear(regressors, weights[kept], counts, level[kept], int(level.max()) + 1)
    if model.is_confounded:
        return None
    outcome = y[all_rows]
    beta, errors = model.fit(outcome[kept] - outcome[weights.argmax()])
    share = (beta.of_columns @ regressors.covariates) @ covariates + beta.of_levels[level]
    share -= share @ mass / mass.sum()
    impossible = _impossible(outcome[kept], errors, share[kept], mass[kept])
    outcome -= share
    is_clustered = design.clusters is not None
    return Adjustment(
        model,
        first_segment=segments[0],
        first_row=weighted.start[segments[0]],
        errors=errors,
        inflation=np.ones(len(errors)) if is_clustered else 1 / np.sqrt(1 - model.leverage()),
        mean_scores=(weights * share / mass.sum())[kept],
        impossible=impossible,
    )


def _impossible(y: Floats, errors: Floats, shift: Floats, mass: Floats) -> float:
    """For a share or a two-valued y: how many of the rows' fitted means the `shift` takes out of
    its range, by over a quarter of the rarer value's share."""
    low, high = y.min(), y.max()
    if low >= -1e-9 and high <= 1 + 1e-9:
        low, high = 0, 1
    elif ((low < y) & (y < high)).any():
        return 0.0
    mean, fitted = np.average(y, weights=mass), y - errors
    slack = min(mean - low, high - mean) / 4
    is_below = np.maximum(fitted - low, shift) < -slack
    is_above = np.minimum(fitted - high, shift) > slack
    return float(np.average(is_below | is_above, weights=mass))


def _columns(batch: Batch, rows: Index) -> tuple[Floats, Index]:
    """The covariates of some rows as numbers, and the codes of the label with the most levels."""
    offsets = np.array([0, len(rows)])
    covariates = [c._replace(values=c.values[rows]) for c in batch.covariates]
    codes = {k: dense_codes(c.values, offsets) for k, c in enumerate(covariates) if c.is_label}
    level: Index = np.zeros(len(rows), dtype=np.intp)
    if codes:
        absorbed = max(codes, key=lambda k: codes[k].levels.item())
        level = codes[absorbed].code
        del covariates[absorbed]
    return expand(covariates, offsets, skipped=np.zeros(1, dtype=bool)).columns, level
