"""Each arm's regression curve less the control's, and tests on the difference."""

import numpy as np

from ..._engine.arrays import Floats, Index, even_grid
from ..._engine.gaussian import Maximum, p_values
from ..._engine.ordered import Points
from ..common.batch import Batch
from ..common.curves import Bandwidths, Grid
from ..common.joint import Joint, sound_rows
from ..common.options import Options
from ..common.table import FIT, Estimator, Notes, Table, counted, fit_columns
from .arms import pair_arms
from .model import Regression

_BY_ARM = tuple(
    f"{name}_{side}" for name in ("estimate", "h", "n_eff") for side in ("treated", "control")
)


class Difference:
    """The contrasts of one batch. Its curve holds all treated points, then the controls'."""

    def __init__(self, estimator: "Contrast", batch: Batch) -> None:
        self.batch, self.size = batch, estimator.grid.size
        self.pairs = pairs = pair_arms(batch, estimator.control)
        self.model = estimator.regression.model(batch, pairs.segments)
        x, self._control = self.model.design.all, estimator.control
        self._low = np.maximum(x.first[pairs.treated], x.first[pairs.control])
        self._high = np.minimum(x.last[pairs.treated], x.last[pairs.control])
        overlap = np.where(self._low < self._high, self._high, np.nan)
        at = estimator.grid.of(even_grid(self._low, overlap, self.size)).ravel()
        self.pair = np.repeat(np.arange(len(pairs.group)), self.size)
        self._segment = np.concatenate([pairs.treated[self.pair], pairs.control[self.pair]])
        self.curve = self.model.fit(Points(self._segment, np.tile(at, 2)), estimator.bandwidths)

        self.table = table = Table(pairs.group[self.pair], pairs.refusals)
        table.hide_missing_points(at, self.size)
        table.values = {"arm": pairs.arm[self.pair], "eval": at}
        table.values["n"] = x.size[self._segment].reshape(2, -1).sum(axis=0)
        estimator.joint.refuse_too_large(table.refusals, self.model.design, pairs.segments.group)
        self._explain()
        self._subtract(estimator.joint.level)

    def covariance(self, rows: Index, robust: bool) -> Floats:
        scores = self.curve.robust if robust else self.curve.plain
        if scores.clusters is None:
            return scores.covariance(rows) + scores.covariance(rows + len(self.pair))
        difference = self._cluster_scores(rows, robust)
        return difference @ difference.T

    def _cluster_scores(self, rows: Index, robust: bool) -> Floats:
        """A cluster that has rows in both arms has one score."""
        scores = self.curve.robust if robust else self.curve.plain
        return scores.cluster_matrix(rows) - scores.cluster_matrix(rows + len(self.pair))

    def _subtract(self, level: float) -> None:
        arms = {name: values.reshape(2, -1) for name, values in self.curve.values.items()}
        plain, robust = ((arms[name] ** 2).sum(axis=0) for name in ("std_error", "std_error_rb"))
        if self.model.design.clusters is not None:
            for rows in sound_rows(self.table.sound, self.size):
                for variance in (plain, robust):
                    scores = self._cluster_scores(rows, variance is robust)
                    variance[rows] = np.vecdot(scores, scores) * (variance[rows] > 0)
        estimate, corrected = (np.subtract(*arms[name]) for name in ("estimate", "estimate_bc"))
        values = self.table.values
        values |= fit_columns(estimate, plain, corrected, robust, level)
        values["p_value"] = p_values(corrected, values["std_error_rb"])
        for name in ("estimate", "h", "n_eff"):
            values[f"{name}_treated"], values[f"{name}_control"] = arms[name]
        doubts = self.table.doubts
        doubts.first(robust == 0, "The difference has no variance, so it has no p-value.")

    def _explain(self) -> None:
        assert self.batch.arms is not None
        labels, pairs, table, count = self.batch.arms.labels, self.pairs, self.table, len(self.pair)
        x, show = self.model.design.all, self.batch.scale.show_point

        def label(k: int) -> str:
            if k >= count:
                return f"the control {self._control!r}"
            return f"arm {labels[pairs.arm[self.pair[k]]]!r}"

        def span(k: int) -> str:
            return f"{show(x.first[self._segment[k]])} to {show(x.last[self._segment[k]])}"

        def adopt(notes: Notes, source: Notes, index: Index, only_first: bool) -> None:
            add = notes.first if only_first else notes.add
            for side, where in enumerate(source.present[index].reshape(2, -1)):
                add(
                    where & ~table.refusals.present[table.group],
                    lambda k, shift=side * count: (  # type: ignore[misc]
                        f"In {label(k + shift)}: {source.text[index[k + shift]]}"
                    ),
                )

        adopt(table.faults, self.model.refusals, self._segment, only_first=True)
        table.faults.first(
            (self._low >= self._high)[self.pair],
            lambda k: (
                f"The arms do not overlap in {self.batch.names['x']}: {label(k)} runs from "
                f"{span(k)}, and {label(k + count)} from {span(k + count)}."
            ),
        )
        table.refuse_where_all_fail()
        adopt(table.faults, self.curve.faults, np.arange(2 * count), only_first=True)
        adopt(table.doubts, self.curve.doubts, np.arange(2 * count), only_first=False)


class Contrast(Estimator):
    kept: tuple[str, ...] = ("arm", "eval", "n", "control")
    optional: tuple[str, ...] = ("p_value",)
    is_test = False

    def __init__(self, options: Options) -> None:
        self.regression, self.grid = Regression.read(options), Grid.read(options)
        self.bandwidths = Bandwidths.read(options, self.grid.size)
        self.joint = joint = Joint.read(options, self.grid.size, self.is_test)
        self.control = options.values["control"]
        self.columns = ("arm", "eval", *FIT, "p_value", *joint.band_columns, *_BY_ARM, "n")
        self.columns += ("control", *joint.covariance_columns)
        self.settings = self.regression.settings(self.bandwidths.selector)
        self.level, self.per_day = joint.level, self.regression.deriv
        self.windows = 4 * max(self.grid.size, self.regression.smoothing.imsegrid)

    def run(self, batch: Batch) -> Table:
        difference = Difference(self, batch)
        self.joint.write(difference.table, difference.covariance)
        return difference.table


class ContrastTest(Contrast):
    kept = ("arm", "hypothesis", "n", "control")
    optional = ()
    is_test = True

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.columns = ("arm", "hypothesis", "statistic", "p_value", "n", "control")

    def run(self, batch: Batch) -> Table:
        difference = Difference(self, batch)
        points, size = difference.table, self.grid.size
        first = np.repeat(np.arange(0, len(points.group), size), 2)
        table = Table(points.group[first], points.refusals)
        results = np.full((len(first), 2), np.nan)
        usable = points.sound & (points.values["std_error_rb"] > 0)
        for rows in sound_rows(usable, size):
            estimate, covariance = (
                points.values["estimate_bc"][rows],
                difference.covariance(rows, True),
            )
            row = 2 * (rows[0] // size)
            results[row] = _largest_deviation(estimate, covariance, np.eye(len(rows)))
            precision = 1 / np.diag(covariance)
            centring = np.eye(len(rows)) - precision / precision.sum()
            results[row + 1] = _largest_deviation(estimate, covariance, centring)
        table.values = {name: points.values[name][first] for name in ("arm", "n")}
        table.values["hypothesis"] = np.resize(["zero", "constant"], len(first))
        table.values["statistic"], table.values["p_value"] = results.T
        _summarise_notes(table, points, first, usable.reshape(-1, size).sum(axis=1).repeat(2), size)
        return table


def _largest_deviation(
    estimate: Floats, covariance: Floats, transform: Floats
) -> tuple[float, float]:
    """The largest |T| / sd(T) for T = transform @ estimate, and its p-value."""
    spread = transform @ covariance @ transform.T
    varies = np.diag(spread) > 1e-12 * np.diag(covariance)
    if not varies.any():
        return np.nan, np.nan
    spread = spread[np.ix_(varies, varies)]
    statistic = float(np.max(np.abs(transform @ estimate)[varies] / np.sqrt(np.diag(spread))))
    return statistic, Maximum.of_covariance(spread).p_value(statistic)


def _summarise_notes(table: Table, points: Table, first: Index, used: Index, size: int) -> None:
    def reason(notes: Notes, k: int) -> str:
        return next(filter(None, notes.text[first[k] : first[k] + size]), "")

    def why(k: int) -> str:
        return reason(points.faults, k) or reason(points.doubts, k)

    table.faults.first(used == 0, why)
    table.faults.first(
        np.isnan(table.values["statistic"]),
        "A constant effect cannot be tested at one point. Pass several distinct points.",
    )
    table.doubts.add(
        used < size, lambda k: f"The test leaves out {counted(size - used[k], 'point')}. {why(k)}"
    )
    doubted = points.doubts.present.reshape(-1, size).sum(axis=1).repeat(2)
    table.doubts.first(
        doubted > 0, lambda k: f"At {counted(doubted[k], 'point')}: {reason(points.doubts, k)}"
    )
