"""`kdsurface`: the joint density of two variables, with robust bias correction."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ..._engine.base.arrays import Floats, eff
from ..._engine.inference.intervals import Inference
from ..._engine.plane import Boxes, Cloud
from ..._engine.windows.integrals import constants_of
from ..._shared.calibration.densities import with_two_rows
from ..._shared.contract import Batch, Table, fit_columns, interval_columns
from ..._shared.declaration.fields import BAND_HIGH, BAND_LOW, FIT
from ..._shared.doubts.edges import dense_edges
from ..._shared.doubts.fits import doubt_few_clusters
from ..._shared.notes import Doubt
from .estimates import Estimates, entries, products, squares, write_band
from .grid import default_grid, doubt_grid, probes
from .selector import floor_at, narrowed, widest
from .settings import OnPlane, by_axis, table_at, with_weight

_TERMS = ((0, 0, 1), (2, 1, -1), (1, 2, -1))
"""m, as products of two of `_factors`, each with its sign."""
_FEWEST_ROWS = 21
"""In a box, as with `bwcheck`. More smooth the tails, and fewer leave them noisy."""
_PER_AREA = {field.name for field in (*FIT, BAND_LOW, BAND_HIGH)}


class _Averages:
    """With the weights w scaled to sum to 1, an average w.k has the scores w (k - w.k).

    They are summed by cluster, and then gain the factor C / (C - 1) in their variance. Averages are
    per `area`, a power of two near that of the rows, so that their squares stay in range.
    """

    def __init__(self, rows: Cloud) -> None:
        self.rows, self.units = rows, rows.units
        weights = np.ones(rows.size) if rows.weights is None else rows.weights
        self.total, self.n = weights.sum(), float(eff(weights))
        self.shares, self.factor = weights / self.total, 1.0
        if rows.clusters is not None:
            self.shares = np.bincount(rows.clusters, self.shares)
            self.factor = 1 + 1 / (np.count_nonzero(self.shares) - 1)
        self._squares = self.shares @ self.shares
        self.area = 2.0 ** np.nan_to_num(np.log2(rows.spread), neginf=0).sum().round()

    def of(self, boxes: Boxes, kernel: Floats) -> tuple[Floats, Floats]:
        """The average, and its variance."""
        values = kernel * (self.area / self.total) * boxes.weight
        mean = values.sum(axis=1)
        if self.rows.clusters is None:
            own, cross = np.vecdot(values, values), np.vecdot(values, boxes.weight) / self.total
        else:
            sums = boxes.by_unit(values, self.units)
            own, cross = squares(sums), sums @ self.shares
        return mean, np.maximum(own - 2 * mean * cross + mean**2 * self._squares, 0) * self.factor

    def covariance(self, sums: Any, mean: Floats) -> Floats:
        cross = np.outer(sums @ self.shares, mean)
        return products(sums) - cross - cross.T + np.outer(mean, mean) * self._squares


class JointDensity(OnPlane):
    """k = K(d_1 / h_1) K(d_2 / h_2) / (h_1 h_2), and with L the second derivative's kernel,

    m = k - (m2 / 2) [(h_1 / b_1)^2 L(d_1 / b_1) K(d_2 / b_2) + the same, mirrored] / (b_1 b_2)
    """

    def _factors(self, d: Floats, h: Floats, b: Floats) -> list[Floats]:
        """On one axis: K(d / h) / h, K(d / b) / b, and (m2 / 2) (h / b)^2 L(d / b) / b."""
        constants, u = constants_of(self.kernel), d / b
        at_b, (low, _, high) = self.kernel(u) / b, constants.second_derivative
        at_h = at_b if h is b else self.kernel(d / h) / h
        return [at_h, at_b, constants.m2 / 2 * (h / b) ** 2 * (low + high * u * u) * at_b]

    def _kernels(
        self, rows: Cloud, at: Floats, h: Floats, b: Floats
    ) -> Iterator[tuple[Boxes, Floats, list[Floats]]]:
        """In some boxes: k, and the part of k - m from each axis."""
        for boxes in rows.boxes(at, self.kernel.edge(np.maximum(h, b))):
            own = h[boxes.which].T[..., None]
            factors = self._factors(boxes.d, own, own if b is h else b[boxes.which].T[..., None])
            k, *bias = (factors[one][0] * factors[other][1] for one, other, _ in _TERMS)
            yield boxes, k, bias

    def _squared_integral(self, h: Floats, b: Floats) -> float:
        """That of m^2 over the plane, for one pair of each."""
        u, du = self.kernel.quadrature()
        inner = np.empty((3, 3, 2))
        for j, k in product(range(3), repeat=2):
            reach = np.minimum(b if j else h, b if k else h)[:, None]
            factors = self._factors(u * reach, h[:, None], b[:, None])
            inner[j, k] = factors[j] * factors[k] * reach @ du
        pairs = product(_TERMS, repeat=2)
        return float(sum(s * t * inner[i, k, 0] * inner[j, m, 1] for (i, j, s), (k, m, t) in pairs))

    def _select(self, averages: _Averages) -> Floats:
        rows = averages.rows
        at = probes(rows)

        def errors(h: Floats) -> Floats:
            found = np.empty((4, len(at)))
            for boxes, k, (one, other) in self._kernels(rows, at, h, h):
                corrections = (averages.of(boxes, part) for part in (one + other, one, other))
                biases = (mean**2 - variance for mean, variance in corrections)
                found[:, boxes.which] = averages.of(boxes, k)[1], *biases
            return found

        floor = floor_at(rows, at, rows.spread, _FEWEST_ROWS, 2)
        h = narrowed(widest(rows, self.kernel, 1) / 2, floor, errors, optimal=1 / 2)
        return np.maximum(h, np.median(floor, axis=0))

    def _estimate(self, averages: _Averages, at: Floats, h: Floats, b: Floats) -> Estimates:
        found, units = Estimates(len(at)), averages.units
        for boxes, k, bias in self._kernels(averages.rows, at, h, b):
            m = k - bias[0] - bias[1]
            columns: dict[str, Any] = fit_columns(*averages.of(boxes, k), *averages.of(boxes, m))
            if self.band:
                columns["sums"] = boxes.by_unit(
                    m * (averages.area / averages.total) * boxes.weight, units
                )
            if averages.rows.clusters is not None:
                mass = boxes.by_unit(boxes.kernel_weight(self.kernel, np.maximum(h, b)), units)
                columns["df"] = np.fmax(mass.sum(axis=1) ** 2 / squares(mass) - 1, 1)
                columns["n_clusters"] = entries(mass)
            found.write(boxes.which, columns | {"n_eff": boxes.size * 1.0})
        return found

    def of_group(self, batch: Batch, rows: Cloud) -> Table:
        at = default_grid(rows, self.neval) if self.points is None else self.points
        averages = _Averages(with_weight(batch, rows))
        h = np.tile(self._select(averages) if self.h is None else self.h, (len(at), 1))
        b = self.pilot_bandwidths(h)
        table, found = table_at(at), self._estimate(averages, at, h, b)

        centre, variance = found["estimate_bc"], found["std_error_rb"] ** 2
        inference = Inference.of(centre, variance)
        if self.is_calibrated:
            row = self._squared_integral(h[0], b[0]) * averages.area / averages.n
            inference = with_two_rows(centre, variance, row, found.values.get("df", np.inf))
        table.values |= found.values | interval_columns(inference, self.level)
        table.values |= by_axis("h", h) | by_axis("b", b)

        is_empty = found["n_eff"] == 0
        table.doubts.add(is_empty, Doubt.EMPTY_WINDOW.say())
        self._doubt_ties(table, batch, rows, h[0])
        self._doubt_edges(table, batch, averages.rows, at, np.maximum(h, b))
        if self.points is None:
            doubt_grid(table.doubts, rows, at, self.neval, batch.titles["x"])
        if rows.clusters is not None:
            doubt_few_clusters(table.doubts, found["n_clusters"])
        if self.band:
            covariance = averages.covariance(found.matrix("sums"), centre)
            write_band(table, inference, covariance, self.level, table.sound)
        for name in table.values.keys() & _PER_AREA:
            table.values[name] = table.values[name] / averages.area
        return table

    def _doubt_edges(self, table: Table, batch: Batch, rows: Cloud, at: Floats, h: Floats) -> None:
        for (axis, points), name, width in zip(rows.along(at), batch.titles["x"], h.T, strict=True):
            marginal = axis.count(points, width) / (2 * width * rows.size)
            for side, edge, _, passes in dense_edges(axis, points, width, self.kernel, marginal):
                table.doubts.add(
                    passes,
                    Doubt.PAST_EDGE_OF_AXIS.say(side=side, x=name, edge=edge[0]),
                )

    def _doubt_ties(self, table: Table, batch: Batch, rows: Cloud, h: Floats) -> None:
        for axis, name, width in zip(rows.axes, batch.titles["x"], h, strict=True):
            step = np.median(np.diff(axis.distinct.x))
            table.doubts.add(
                np.full(len(table.group), 2 * step > width / self.kernel.breadth),
                Doubt.ROUNDED_AXIS.say(x=name, step=step),
            )
