"""The options that calls on two regressors share, and the loop over their groups."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._engine.base.arrays import Floats, Mask, dense_codes
from ..._engine.plane import Cloud
from ..._errors import NprError
from ..._shared.contract import (
    INTERVALS,
    Batch,
    Estimator,
    Footprint,
    Inestimable,
    Notes,
    Options,
    Table,
    as_list,
    as_number,
    limits,
    unfit_groups,
)

_COLUMNS = (
    *("eval_1", "eval_2", "estimate", "std_error", "estimate_bc", "std_error_rb", "df"),
    *("conf_low", "conf_high", "band_low", "band_high", "band_crit", "p_value", "n_clusters"),
    *("h_1", "h_2", "b_1", "b_2", "n_eff", "n_eff_treated", "n_eff_control"),
)


def read_pair(options: Options, name: str, read: Callable[[Options, str], Any]) -> Any:
    """One value for both axes, or one for each."""
    values = as_list(options.values[name])
    if len(values) not in (1, 2):
        raise NprError(f"{name} has {len(values)} values. Pass one, or a pair: one for each axis.")
    return np.resize([read(Options({name: value}), name) for value in values], 2)


def _by_name(table: Any, x: Sequence[str]) -> Any:
    """A table's columns in the order of x, if they are named as x or as a result's points."""
    names = list(getattr(table, "column_names", table.columns))
    for wanted in (list(x), list(_COLUMNS[:2])):
        if len(set(wanted) & set(names)) == 2:
            names = wanted
            break
    else:
        if len(names) == 2 and (names[0] == x[1] != x[0] or names[1] == x[0] != x[1]):
            names.reverse()
    return np.column_stack([np.asarray(table[name]) for name in names])


def _read_points(options: Options) -> Floats:
    given = options.values["eval"]
    if hasattr(given, "columns"):
        given = _by_name(given, options.columns["x"])
    pairs = [as_list(pair) for pair in Options({"eval": given}).listed("eval", limits.PLANE_POINTS)]
    if any(len(pair) != 2 for pair in pairs):
        raise NprError(
            "eval must be a list of pairs, as in eval=[(0, 50), (1, 60)], or a table with two "
            "columns."
        )
    return np.array([[as_number(value, "eval") for value in pair] for pair in pairs])


class OnPlane(Estimator):
    def __init__(self, options: Options) -> None:
        self.kernel, self.band = options.kernel(), options.flag("band")
        self.level: float = options.level()
        interval = options.choice("interval", INTERVALS) if options.given("interval") else None
        self.is_calibrated = interval != "normal"
        self.h, self.b = (
            read_pair(options, name, lambda one, name: one.widths(name, most=1).item())
            if options.given(name)
            else None
            for name in "hb"
        )
        self.points = _read_points(options) if options.given("eval") else None
        if self.points is None:
            self.neval = read_pair(options, "neval", lambda one, name: one.integer(name, 1))
        size = int(self.neval[0]) * int(self.neval[1]) if self.points is None else len(self.points)
        if size > (most := limits.JOINT_POINTS if self.band else limits.PLANE_POINTS):
            raise NprError(
                f"There are {size:,} points, past the limit of {most:,}"
                f"{' with a band' * self.band}. Pass a smaller neval, or fewer points in eval."
            )
        self.footprint = Footprint(windows=size, rows=size)
        self.settings = {
            "kernel": self.kernel.name,
            "bwselect": "manual" if self.h is not None else "imse-checked",
            "interval": interval or "calibrated",
        }

    def working_bytes(self, batch: Batch) -> Floats:
        """A band holds a score for each row of each box."""
        share = self.band * (0.1 if self.kernel.is_polynomial else 1)
        return super().working_bytes(batch) + batch.sizes * 24.0 * share * self.footprint.windows

    @abstractmethod
    def of_group(self, batch: Batch, rows: Cloud) -> Table:
        """`batch` has one group, and `rows` are all of its rows."""

    def blank(self) -> Table:
        """The rows of a group that cannot be estimated. Missing columns become null."""
        return table_at(np.full((1, 2), np.nan) if self.points is None else self.points)

    def pilot_bandwidths(self, h: Floats) -> Floats:
        """b at each point. Unless it is given, it is the very same array as h."""
        return h if self.b is None else np.tile(self.b, (len(h), 1))

    def run(self, batch: Batch) -> Table:
        tables, failures = [], unfit_groups(batch)
        for group in range(len(batch)):
            try:
                if failures.present[group]:
                    raise Inestimable(failures.text[group])
                one = batch.groups(group, group + 1)
                tables.append(self.of_group(one, _checked(one)))
                tables[-1].fail_groups_with_no_sound_row()
            except Inestimable as reason:
                tables.append(self.blank())
                tables[-1].group_failures.set(0, str(reason))
        for table, size in zip(tables, batch.sizes, strict=True):
            nothing = np.full(len(table.group), np.nan)
            table.values = dict.fromkeys(_COLUMNS, nothing) | table.values
            table.values["n"] = np.full(len(nothing), size)
        return Table.chained(tables)


def table_at(points: Floats) -> Table:
    table = Table(np.zeros(len(points), dtype=np.intp), Notes(1))
    table.values = by_axis("eval", points)
    return table


def by_axis(name: str, pairs: Floats) -> dict[str, Any]:
    return {f"{name}_{axis}": values for axis, values in enumerate(pairs.T, start=1)}


def cloud_of(batch: Batch, keep: Mask | slice = slice(None)) -> Cloud:
    """Some rows of a batch of one group. Clusters keep the whole group's numbers."""
    columns = batch.columns
    y = columns["y"][keep] - centre_of(batch) if "y" in columns else None
    weights = columns["weights"][keep] / batch.largest_weight if "weights" in columns else None
    labels = columns.get("cluster")
    clusters = None if labels is None else dense_codes(labels, batch.offsets).code[keep]
    return Cloud(columns["x"][:, keep], y, weights, clusters)


def weighted_rows(batch: Batch) -> Mask:
    weights = batch.columns.get("weights")
    return np.ones(batch.offsets[-1], dtype=bool) if weights is None else weights > 0


def with_weight(batch: Batch, rows: Cloud) -> Cloud:
    """The group's `rows`, less any that weigh nothing."""
    is_weighted = weighted_rows(batch)
    return rows if is_weighted.all() else cloud_of(batch, is_weighted)


def _checked(batch: Batch) -> Cloud:
    x, names = batch.columns["x"], batch.titles["x"]
    for values, name in zip(x, names, strict=True):
        if values.min() == values.max():
            raise Inestimable(f"{name!r} is constant (always {values[0]:g}). It needs to vary.")
    if abs(np.corrcoef(x)[0, 1]) > 1 - 1e-12:
        raise Inestimable(
            f"{names[0]!r} and {names[1]!r} lie on one line, so they are one regressor. Pass "
            "either to a call for one."
        )
    if not (is_weighted := weighted_rows(batch)).any():
        raise Inestimable(f"All of {batch.names['weights']} is zero.")
    if "cluster" in batch.columns and np.ptp(batch.columns["cluster"][is_weighted]) == 0:
        raise Inestimable(
            f"{batch.names['cluster']} has one cluster, and a variance needs two. "
            "Pass finer clusters, or none."
        )
    return cloud_of(batch)


def centre_of(batch: Batch) -> float:
    """A typical y. Taking it off keeps the digits of y near 1e9, and makes a constant exactly 0."""
    y = batch.columns["y"][weighted_rows(batch)]
    some = np.sort(y[:: max(len(y) // 99, 1)])
    return float(some[len(some) // 2])
