"""Robust bias correction on two regressors (Calonico, Cattaneo and Farrell 2018, S.I.6.2)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._engine.base.arrays import Array, Floats
from ..._engine.local import NPROBUST, Vce
from ..._engine.plane import Boxes, Cloud, PlaneFit, terms_of
from ..._engine.variance import Pooled, pool_rows
from ..._engine.windows import Kernel
from ..._errors import NprError
from ..._shared.contract import Options
from ..._shared.contract.limits import PLANE_ORDER
from .estimates import Estimates, squares
from .settings import read_pair

_ROUNDING = 1e-12
"""A standard error below this share of y is that of arithmetic."""


class Weights(NamedTuple):
    """In some boxes: the fits P and Q, and the weights on y of the two estimates."""

    boxes: Boxes
    main: PlaneFit
    pilot: PlaneFit
    plain: Floats
    corrected: Floats
    bias: Floats
    """a . d^j for each term of Q, or 0 for those that P has too."""

    def pooled(self, k: Floats) -> Pooled:
        """For the corrected estimate. Without clusters, the noise is f = e / sqrt(1 - lev)."""
        noise, clusters = self.pilot.errors, self.boxes.clusters
        if clusters is None:
            noise = noise / np.sqrt(1 - self.pilot.leverage)
        return pool_rows(self.corrected, noise, k, clusters)

    def variances(self, *weights: Floats) -> list[Floats]:
        """The pooled variances of other estimates, with Q's mean leverage for that of each row."""
        k, e, boxes = self.pilot.k, self.pilot.errors, self.boxes
        if boxes.clusters is not None:
            return [pool_rows(a, e, k, boxes.clusters).variance for a in weights]
        if boxes.cloud.noise is not None:
            sd = np.sqrt(boxes.cloud.noise[boxes.index])
            e, weights = e / sd, tuple(a * sd for a in weights)
        total = k.sum(axis=1)
        leverage = np.minimum(self.pilot.powers.shape[1] * np.vecdot(k, k) / total**2, 1 / 2)
        noise = np.vecdot(k * e, e) / total / (1 - leverage)
        return [np.vecdot(a, a) * noise for a in weights]

    @property
    def rounding(self) -> Floats:
        """A variance no larger than this is nothing but rounding."""
        return (_ROUNDING * np.vecdot(np.abs(self.corrected), np.abs(self.pilot.y))) ** 2


def _read_deriv(options: Options) -> tuple[int, ...]:
    given = options.values.get("deriv", 0)
    if np.ndim(given) == 0:
        if given == 0:
            return 0, 0
        raise NprError("deriv must be a pair, such as (1, 0) for the slope along the first axis.")
    pair = read_pair(options, "deriv", lambda one, name: one.integer(name, 0, PLANE_ORDER))
    return tuple(pair.tolist())


def _read_vce(options: Options) -> Vce:
    is_clustered = options.given("cluster")
    name = "cr1" if is_clustered else "hc2"
    if options.given("vce"):
        name = options.choice("vce", ("hc0", "hc1", "hc2", "hc3", "cr1"))
    if is_clustered and name in ("hc2", "hc3"):
        raise NprError(f"vce={name!r} does not go with cluster here. Leave vce out, for 'cr1'.")
    return Options({**options.values, "vce": name}).vce(NPROBUST, [name])


@dataclass(frozen=True)
class Method:
    """With P the fit of order p at h, Q that of order q at b, and L their coefficients' weights,

    a = nu! L_nu of P        a_bc = a - sum over p < |j| <= q of (a . d^j) L_j of Q
    """

    deriv: tuple[int, ...]
    p: int
    q: int
    kernel: Kernel
    vce: Vce
    bwcheck: int | None

    @classmethod
    def read(cls, options: Options) -> "Method":
        deriv = _read_deriv(options)
        p = options.integer("p", 0, PLANE_ORDER, default=sum(deriv) + 1)
        if not sum(deriv) <= p <= PLANE_ORDER:
            raise NprError(
                f"deriv={deriv} is too high for p={p}. Pass a lower deriv, or a p from its sum up "
                f"to {PLANE_ORDER}."
            )
        q, bwcheck = options.bias_order(p), options.optional_integer("bwcheck", 1)
        return cls(deriv, p, q, options.kernel(), _read_vce(options), bwcheck)

    @property
    def optimal(self) -> float:
        """Squared bias over variance, at the best bandwidth."""
        return (1 + sum(self.deriv)) / (self.p + 1 - sum(self.deriv))

    def factors(self, rows: Array, clusters: Array | int, sides: int = 1) -> Floats:
        """`Vce.factor` for the estimate, then for its correction."""
        sizes = (sides * len(terms_of(order)) for order in (self.p, self.q))
        return np.array([self.vce.factor(rows, size, clusters) for size in sizes])

    def _target(self, unit: Floats, size: int) -> Floats:
        """nu! times the coefficient of d^nu, as a combination of those of (d / unit)^j."""
        scale = math.prod(map(math.factorial, self.deriv)) / np.prod(unit**self.deriv, axis=1)
        return np.outer(scale, np.arange(size) == terms_of(self.p).index(self.deriv))

    def weights(self, rows: Cloud, at: Floats, h: Floats, b: Floats) -> Iterator[Weights]:
        assert rows.y is not None
        wider, size = np.maximum(h, b), len(terms_of(self.p))
        for boxes in rows.boxes(at, self.kernel.edge(wider)):
            powers, y = PlaneFit.terms(boxes, wider, self.q), rows.y.take(boxes.index)
            pilot = PlaneFit(powers, boxes.kernel_weight(self.kernel, b), y)
            main = pilot.lower(size)
            if b is not h:
                main = PlaneFit(main.powers, boxes.kernel_weight(self.kernel, h), y)
            plain = main.weights(self._target(wider[boxes.which], size))
            bias = pilot.moments(plain) * (np.arange(powers.shape[1]) >= size)
            yield Weights(boxes, main, pilot, plain, plain - pilot.weights(bias), bias)

    def errors(self, rows: Cloud, at: Floats, h: Floats) -> Floats:
        """For the selector: Pooled(a), then (D.y)^2 - Pooled(D) for the correction D = a - a_bc.

        Two more rows have only the part of D that comes from the powers of one axis.
        """
        found, is_coarse = np.empty((4, len(at))), rows.cells_serve(at, h)
        for some in filter(len, map(np.flatnonzero, (is_coarse, ~is_coarse))):
            cloud, own = rows.cells if is_coarse[some[0]] else rows, h[some]
            for one in self.weights(cloud, at[some], own, own):
                found[:, some[one.boxes.which]] = self._errors(one)
        return found

    def _errors(self, one: Weights) -> Floats:
        first, second = np.transpose(terms_of(self.q))
        of_axes = (one.pilot.weights(one.bias * (other == 0)) for other in (second, first))
        corrections = one.plain - one.corrected, *of_axes
        variance, *noise = one.variances(one.plain, *corrections)
        biases = np.array([np.vecdot(d, one.pilot.y) for d in corrections]) ** 2 - noise
        found = np.array([variance, *biases]) * (variance > one.rounding)
        return np.where(one.pilot.is_regular, found, np.nan)

    def estimate(
        self,
        rows: Cloud,
        at: Floats,
        h: Floats,
        b: Floats,
        *,
        units: int,
        kept: Sequence[str],
        finer: Floats | None = None,
    ) -> Estimates:
        """The "plain" and "robust" estimates. Their variances lack `factors`.

        Those in `kept` come with their scores, over all the `units`: rows or clusters. With `finer`
        bandwidths, "roughness" is the gap to the robust estimate there, in its standard errors.
        """
        found, wider = Estimates(len(at)), np.maximum(h, b)
        for one in self.weights(rows, at, h, b):
            boxes, rounding = one.boxes, one.rounding
            columns = self._summed("plain", one.plain, one.main, boxes, units, kept)
            columns |= self._summed("robust", one.corrected, one.pilot, boxes, units, kept)
            pooled = one.pooled(one.pilot.k if b is h else boxes.kernel_weight(self.kernel, wider))
            columns |= {f"pooled {name}": value for name, value in pooled._asdict().items()}
            for name in ("plain variance", "robust variance", "pooled variance", "pooled sandwich"):
                columns[name] = np.where(columns[name] <= rounding, 0, columns[name])
            if rows.clusters is not None:
                columns["seen"] = boxes.by_unit(boxes.weight, units)
            if finer is not None:
                is_noisy = columns["pooled variance"] > 0
                columns["roughness"] = self._roughness(one, finer, wider) * is_noisy
            columns["is_regular"] = one.main.is_regular & one.pilot.is_regular
            columns |= {"rows": boxes.size, "is_surrounded": boxes.is_surrounded}
            found.write(boxes.which, columns)
        return found

    def _summed(
        self, name: str, a: Floats, fit: PlaneFit, boxes: Boxes, units: int, kept: Sequence[str]
    ) -> dict[str, Any]:
        """a.y, and the sum of the squared scores a e."""
        errors = fit.errors
        if self.vce.uses_leverage:
            errors = self.vce.inflated(errors, fit.leverage)
        scores, columns = a * errors, {name: np.vecdot(a, fit.y)}
        if name not in kept and boxes.cloud.clusters is None:
            return columns | {f"{name} variance": np.vecdot(scores, scores)}
        summed = boxes.by_unit(np.nan_to_num(scores), units)
        columns[f"{name} variance"] = squares(summed)
        return columns | ({f"{name} scores": summed} if name in kept else {})

    def _roughness(self, one: Weights, finer: Floats, unit: Floats) -> Floats:
        boxes, pilot = one.boxes, one.pilot
        fit = PlaneFit(pilot.powers, boxes.kernel_weight(self.kernel, finer), pilot.y)
        gap = one.corrected - fit.weights(self._target(unit[boxes.which], pilot.powers.shape[1]))
        ratio = np.abs(np.vecdot(gap, pilot.y)) / np.sqrt(one.variances(gap)[0])
        return np.nan_to_num(ratio, posinf=0) * (finer < unit)[boxes.which].any(axis=1)
