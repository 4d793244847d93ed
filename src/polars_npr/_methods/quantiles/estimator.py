"""`lpquantile`: the table of some quantile curves, or of their differences between arms."""

from dataclasses import replace

import numpy as np

from ..._engine.base.arrays import Floats, Index, even_grid
from ..._engine.base.ordered import Points
from ..._engine.inference.intervals import Inference
from ..._engine.variance import count_clusters
from ..._errors import NprError
from ..._shared.contract import Batch, Estimator, Notes, Options, Table, as_number, limits
from ..._shared.curves.estimators import footprint_of
from ..._shared.curves.grid import Grid
from ..._shared.curves.joint import Joint
from ..._shared.curves.model import ADAPTIVE, CHECKED, Bandwidths
from ..._shared.notes import Doubt
from ..._shared.regression.arms import columns_of_arms, list_comparisons, pair_arms, shared_grid
from ..._shared.regression.family import Regression
from .family import QuantileCurve, QuantileFamily

_OF_THE_SELECTOR = {
    **{"deriv": 0, "b": None, "rho": 1},
    **{"bwregul": 1, "imsegrid": 30},
}
_ENDS = 0.01, 0.99
"""The default points lie within these quantiles of x. Further out, windows hold few rows."""
_LIMITS = ("conf_low", "conf_high"), ("band_low", "band_high")


def _read_quantiles(options: Options) -> list[float]:
    quantiles = {as_number(u, "quantile") for u in options.listed("quantile", limits.QUANTILES)}
    for u in quantiles:
        if not 0 < u < 1:
            hint = f" For the percentile {u:g}, pass {u / 100:g}." * (1 < u < 100)
            raise NprError(f"quantile={u:g} must lie strictly between 0 and 1.{hint}")
    return sorted(quantiles)


class Quantiles(Estimator):
    finds_dependence = True

    def __init__(self, options: Options) -> None:
        self.quantiles, self.has_arms = _read_quantiles(options), options.given("treatment")
        self.control = options.values["control"]
        if self.control is not None and not self.has_arms:
            raise NprError("control is given, but no treatment. Pass treatment too, or neither.")
        options = Options({**options.values, **_OF_THE_SELECTOR}, options.scale)
        self.regression = replace(Regression.read(options), fits_scores=True)
        self.grid = Grid.read(options)
        # As in a contrast, the arms' biases largely cancel, so a ceiling would only cost power.
        default = CHECKED if self.has_arms else ADAPTIVE
        self.bandwidths = Bandwidths.read(options, self.grid, [ADAPTIVE, CHECKED], default)
        self.joint = Joint.read(options, self.grid.size)
        self.level: float = self.joint.level
        described = self.regression.settings(self.bandwidths.selector)
        self.settings = {name: described[name] for name in ("p", "kernel", "bwselect")}
        self.settings = {**self.settings, "interval": "sign test"}
        one = footprint_of(self.regression, self.grid, [self.bandwidths.selector])
        count = len(self.quantiles)
        self.footprint = replace(
            one, windows=one.windows * count * (1 + self.has_arms), rows=one.rows * count
        )

    def working_bytes(self, batch: Batch) -> Floats:
        return super().working_bytes(batch) + 80.0 * len(self.quantiles) * batch.lengths

    def run(self, batch: Batch) -> Table:
        parts = self._differences(batch) if self.has_arms else self._curves(batch)
        for part, u in zip(parts, self.quantiles, strict=True):
            part.values["quantile"] = np.full(len(part.group), u)
        # Rows come by curve, then by quantile.
        curve = np.tile(np.arange(len(parts[0].group)) // self.grid.size, len(parts))
        table = Table.interleaved(parts, by=curve)
        table.fail_groups_with_no_sound_row()
        estimate, low, high = (table.values[one] for one in ("estimate", "conf_low", "conf_high"))
        table.doubts.add(
            np.maximum(low - estimate, estimate - high)
            > 1e-6 * (high - low) + 1e-12 * abs(estimate),
            Doubt.OUTSIDE_INTERVAL.say(),
        )
        return table

    def _curves(self, batch: Batch) -> list[Table]:
        family = QuantileFamily(batch, None, self.regression, self.quantiles)
        central = family.models[len(family.models) // 2]
        low, high = family.design.all.quantiles(_ENDS).T
        points = self.grid.of(
            even_grid(low, high, self.grid.size),
            lambda: central.data_grid(self.grid.size, self.bandwidths),
        )
        shown, tables = self.grid.shown(points.at), []
        for curve in family.fit(points, self.bandwidths, self.joint, shown, np.arange(len(shown))):
            table = Table(points.segment, Notes(len(batch)))
            table.failures.inherit(curve.model.group_failures, points.segment)
            table.failures.inherit(curve.failures, only_first=True)
            table.doubts, table.shown = curve.doubts, shown
            table.values = {"eval": points.at, **curve.values, "n": batch.sizes[points.segment]}
            table.findings = curve.model.findings(points.segment)
            central.doubt_grid(table.doubts, self.grid, points)
            tables.append(table)
        return tables

    def _differences(self, batch: Batch) -> list[Table]:
        """Each arm is fitted apart. The arm's points come first, then the control's."""
        pairs = list_comparisons(batch, self.control)
        pairing = pair_arms(batch, pairs, apart=False)
        family = QuantileFamily(batch, pairing.segments, self.regression, self.quantiles)
        x, sides = family.design.all, np.stack([pairing.treated, pairing.control])
        low, high = x.quantiles(_ENDS)[sides].T
        low, high = low.max(axis=1), high.min(axis=1)
        central = family.models[len(family.models) // 2]
        pair, at = self.grid.of(
            even_grid(low, np.where(low < high, high, np.nan), self.grid.size),
            lambda: shared_grid(central, pairing, self.bandwidths, self.grid.size),
        )
        points, shown = Points(sides[:, pair].ravel(), np.tile(at, 2)), self.grid.shown(at)
        partner, tables = np.roll(np.arange(2 * len(at)), len(at)), []
        is_apart = (x.first[sides].max(axis=0) >= x.last[sides].min(axis=0))[pair] | np.isnan(at)
        for curve in family.fit(points, self.bandwidths, self.joint, np.tile(shown, 2), partner):
            table = Table(pairs.group[pair], pairs.group_failures)
            halves = list(
                zip(
                    ("In the arm: ", "In the control: "),
                    np.arange(len(partner)).reshape(2, -1),
                    strict=True,
                )
            )
            for where, half in halves:
                _adopt(table.failures, curve.model.group_failures, points.segment[half], where)
            table.failures.first(is_apart, f"The arms do not overlap in {batch.names['x']}.")
            for where, half in halves:
                _adopt(table.failures, curve.failures, half, where)
                _adopt(table.doubts, curve.doubts, half, where, only_first=False)
            table.shown, table.findings = shown, curve.model.findings(*sides[:, pair])
            table.values = {"arm": pairs.arm[pair], "eval": at, **_subtracted(curve, partner)}
            table.values["n"] = x.size[sides[:, pair]].sum(axis=0)
            tables.append(table)
        return tables


def _adopt(
    notes: Notes, of_arms: Notes, index: Index, where: str, *, only_first: bool = True
) -> None:
    notes.inherit(of_arms, index, only_first=only_first, prefix=lambda _: where)


def _subtracted(curve: QuantileCurve, partner: Index) -> dict[str, Floats]:
    """With T each arm's corrected estimate, the distances to its ends add in squares:

    low = T1 - T0 - hypot(T1 - low1, high0 - T0)
    high = T1 - T0 + hypot(high1 - T1, T0 - low0)
    """
    arms = {name: values.reshape(2, -1) for name, values in curve.values.items()}
    values = columns_of_arms(curve.values)
    values |= {name: np.hypot(*arms[name]) for name in ("std_error", "std_error_rb")}
    for low, high in (pair for pair in _LIMITS if pair[0] in arms):
        treated, control = (
            Inference.of(
                centre,
                0 * centre,
                more_below=(centre - under) ** 2,
                more_above=(over - centre) ** 2,
            )
            for centre, under, over in zip(arms["estimate_bc"], arms[low], arms[high], strict=True)
        )
        values[low], values[high] = treated.minus(control).limits(1)
    if "band_crit" in arms:
        values["band_crit"] = arms["band_crit"][0]
    if "n_clusters" in arms:
        cells = np.arange(len(partner) // 2)
        values["n_clusters"] = count_clusters(curve.windows, cells, partner[cells])
    return values
