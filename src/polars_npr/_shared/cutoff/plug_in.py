"""The ten plug-in selectors (Calonico, Cattaneo and Titiunik 2014; with Farrell 2019, 2020).

Lengths are in units of each group's largest |x - c|, until a bandwidth is returned.
"""

from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Mask, Pair, combine, is_constant, owners
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Ordered, robust_scale
from ..._engine.base.roots import balance, or_else
from ..._engine.local import Fit, Vce
from ..._engine.variance import coefficient_scores
from ..contract import Notes
from ..doubts.fits import explain_fit, explain_variance
from .settings import CutoffSettings
from .sides import EPS, SIDES, TREATMENT, Sides, jump, max_sides, sum_sides, to_sides
from .widening import fittable


def pilot_window(k: int) -> str:
    return f"a pilot window of the bandwidth selector on the {SIDES[k % 2]} side"


def _quantile(d: Ordered, quarters: int) -> Floats:
    """The inverse of the empirical distribution, averaged where it is flat."""
    below, above = (d.size * quarters - 1) // 4, d.size * quarters // 4
    return (d.nth(below) + d.nth(above)) / 2


class _Terms(NamedTuple):
    """The mean squared error of coefficient j at bandwidth g, shaped (side,), is

    g^(2 (order + 1 - j)) (bias^2 + penalty) + variance / g^(2 j + 1).
    """

    variance: Floats
    bias: Floats
    penalty: Floats


class _FromPilot(NamedTuple):
    combination: Floats
    variance: Floats
    bias_constant: Floats


class PlugIns:
    """Three steps, each of which selects the bandwidth for the next one's bias."""

    def __init__(self, sides: Sides, settings: CutoffSettings) -> None:
        self.sides, self.settings = sides, settings
        self.failures = Notes(len(sides.size))
        self.is_widened = np.zeros(len(sides.size), dtype=bool)
        self.unit = to_sides(max_sides(sides.reach))
        adjusts = settings.masspoints == "adjust"
        self.floor = sides.reaching(settings.bwcheck or 10)
        if settings.bwcheck is None:
            self.floor *= to_sides(sides.is_heaped) & adjusts

        d, count = sides.pooled, sum_sides(sides.distinct.size if adjusts else sides.size)
        spread = robust_scale(d.sd, _quantile(d, 3) - _quantile(d, 1))
        pilot = to_sides(settings.kernel.pilot * spread * count**-0.2)
        pilot = np.minimum(pilot, self.unit) if settings.bwrestrict else pilot
        pilot = np.maximum(pilot, to_sides(max_sides(self.floor)))
        self.pilot = self._fit(pilot, settings.q + 1, settings.vce, top=settings.q + 2)
        self._pilot_terms: dict[int, _FromPilot] = {}
        self._selected: dict[str, Pair] = {}

    def _fit(self, bandwidth: Floats, order: int, vce: Vce | None, top: int = 0) -> Fit:
        sides, kernel = self.sides, self.settings.kernel
        usable = fittable(sides, bandwidth, kernel, order, vce)
        self.is_widened |= usable > bandwidth
        return Fit(sides.sample, sides.windows(usable, kernel), order, top)

    def select(self, selector: str) -> Pair:
        """h and b for each side. A `cer` selector shrinks h by n^(-p / ((p + 3)(2p + 3)))."""
        goal, kind = selector[:3], selector[3:]
        if kind == "comb1":
            h, b = np.minimum(self._mse("rd"), self._mse("sum"))
        elif kind == "comb2":
            h, b = np.median([self._mse(part) for part in ("rd", "sum", "two")], axis=0)
        else:
            h, b = self._mse(kind)
        p = self.settings.p
        return h if goal == "mse" else h * self._units ** (-p / ((p + 3) * (2 * p + 3))), b

    @cached
    def _units(self) -> Floats:
        """The number of independent units: rows, or the clusters of one side plus the other's."""
        design = self.sides.design
        if design.all_clusters is None:
            return to_sides(sum_sides(self.sides.size))
        base = design.all_clusters.count.max(initial=0) + 1
        keys = np.unique(owners(design.all.offsets) * base + design.all_clusters.code)
        return to_sides(sum_sides(np.bincount(keys // base, minlength=len(design.all.size))))

    @cached
    def _is_sharp(self) -> Mask:
        windows = self.pilot.windows
        constant = is_constant(self.sides.sample.y[TREATMENT], windows.start, windows.stop)
        return to_sides(max_sides(constant)) | self.settings.sharpbw

    @cached
    def _widest(self) -> Floats | float:
        """The first step is a global polynomial, which misses the seasons of a long series."""
        if not self.settings.vce.is_serial:
            return np.inf
        outcome = self.sides.adjust(self.pilot, pooled=True).outcome
        return np.array(
            [one.widest if one else np.nan for one in self.sides.noises(to_sides(outcome))]
        )

    @cached
    def _first_step(self) -> _Terms:
        q = self.settings.q
        return self._terms(q + 1, q + 1, q + 2, (1 + EPS) * self.sides.reach, 0)

    def _mse(self, kind: str) -> Pair:
        if kind not in self._selected:
            settings, p, q = self.settings, self.settings.p, self.settings.q
            floor = self.floor if kind == "two" else to_sides(max_sides(self.floor))
            wide = self._combine(kind, q + 1, q + 1, self._first_step)
            wide = np.maximum(np.minimum(wide, 1.5 * self._widest), floor)
            terms = self._terms(q, p + 1, q + 1, wide, settings.scaleregul)
            b = np.minimum(self._combine(kind, q, p + 1, terms), 1.5 * self._widest)
            terms = self._terms(p, settings.deriv, q, b, settings.scaleregul)
            h = np.minimum(self._combine(kind, p, settings.deriv, terms), self._widest)
            self._selected[kind] = h, b
        return self._selected[kind]

    def _combine(self, kind: str, order: int, j: int, terms: _Terms) -> Floats:
        """The best bandwidth for the sides' difference (`rd`), `sum`, or each of the `two`."""
        (variance, bias, penalty), cap = terms, self.sides.reach
        if kind != "two":
            variance, penalty = to_sides(sum_sides(variance)), to_sides(sum_sides(penalty))
            bias, cap = to_sides(jump(bias) if kind == "rd" else sum_sides(bias)), self.unit
        best = or_else(self.unit * balance(order, j, variance, bias**2 + penalty), cap)
        best = np.minimum(best, cap) if self.settings.bwrestrict else best
        return np.where(np.isnan([variance, bias, penalty]).any(axis=0), np.nan, best)

    def _terms(
        self, order: int, j: int, bias_order: int, bandwidth: Floats, scaleregul: float
    ) -> _Terms:
        """With k the pilot's bias constant and beta coefficient order + 1 of a fit at `bandwidth`,

        bias = k beta        penalty = 3 (scaleregul k)^2 Var(beta).
        """
        if order not in self._pilot_terms:
            self._pilot_terms[order] = self._from_pilot(order, j)
        combination, variance, constant = self._pilot_terms[order]
        fit = self._fit(bandwidth, bias_order, self.settings.vce if scaleregul else None)
        explain_fit(self.failures, self.sides.batch, fit, pilot_window)
        bias = constant * combine(combination, fit.coefficient(order + 1, self.unit))
        noise = self._variance(fit, order + 1, combination) if scaleregul else np.zeros_like(bias)
        return _Terms(variance, bias, 3 * (scaleregul * constant) ** 2 * noise)

    def _from_pilot(self, order: int, j: int) -> _FromPilot:
        fit = self.pilot.lower(order)
        explain_fit(self.failures, self.sides.batch, fit, pilot_window)
        adjusted = self.sides.adjust(fit, pooled=False)
        combination = adjusted.outcome
        if adjusted.treatment is not None:
            # As in rdrobust, each side's own ratio is linearised.
            coefficients = fit.coefficient(j, self.unit)
            top, bottom = (combine(m, coefficients) for m in (combination, adjusted.treatment))
            combination = np.where(
                self._is_sharp,
                combination,
                (combination - top / bottom * adjusted.treatment) / bottom,
            )
        pilot = fit.windows.bandwidth / self.unit
        variance = pilot ** (2 * j + 1) * self._variance(fit, j, combination)
        constant = pilot ** (j - order - 1) * fit.bias(j, order + 1, self.unit)
        return _FromPilot(combination, variance, constant)

    def _variance(self, fit: Fit, j: int, combination: Floats) -> Floats:
        scores = coefficient_scores(fit, j, self.unit, self.settings.vce, combination)
        explain_variance(self.failures, scores, pilot_window)
        return scores.variance
