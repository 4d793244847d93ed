"""`lpsurface`: the mean of y, or a derivative of it, over two regressors."""

import numpy as np

from ..._engine.base.arrays import Floats, Mask
from ..._engine.inference.intervals import Inference
from ..._engine.plane import Cloud
from ..._shared.contract import Batch, Table, fit_columns, interval_columns
from ..._shared.doubts.fits import doubt_few_clusters, explain_one_cluster
from ..._shared.notes import Doubt
from .estimates import Estimates, entries, products, write_band
from .grid import default_grid, doubt_grid, probes
from .selector import ceiling_at
from .settings import by_axis, centre_of, table_at, with_weight
from .sides import OnSides

_FINEST_ROWS, _HALVINGS = 21, 2
"""More halvings follow a sharper bump, with longer intervals. See `narrow_bumps`."""
_ROUGH, _TOO_ROUGH = 2.5, 4.0
"""Halving for less would often chase noise at some point of a grid, and so spoil its band."""


class Surface(OnSides):
    def of_group(self, batch: Batch, rows: Cloud) -> Table:
        self.check_values(batch, rows)
        at = default_grid(rows, self.neval) if self.points is None else self.points
        rows, method = with_weight(batch, rows), self.method
        if self.h is None:
            h, found = self._refined(rows, at, self._selected(rows, at))
        else:
            h = np.tile(self.h, (len(at), 1))
            found = self._estimate(rows, at, h)

        table, clusters = table_at(at), None
        if rows.clusters is not None:
            clusters = table.values["n_clusters"] = entries(found.matrix("seen"))
        self._explain(table, batch, rows, found, h, clusters)
        if self.points is None:
            doubt_grid(table.doubts, rows, at, self.neval, batch.titles["x"])

        level = centre_of(batch) * (not any(method.deriv))
        plain, robust = found["plain"] + level, found["robust"] + level
        variances = method.factors(found["rows"], 0 if clusters is None else clusters)
        variances *= [found["plain variance"], found["robust variance"]]
        inference = Inference.of(robust, variances[1])
        if self.is_calibrated:
            inference = self.calibrated(found, inference, batch, rows.skewness)
        table.values |= fit_columns(plain, variances[0], robust, variances[1])
        table.values |= interval_columns(inference, self.level) | {"n_eff": found["rows"] * 1.0}
        table.values |= by_axis("h", h) | by_axis("b", self.pilot_bandwidths(h))
        if self.band:
            covariance = products(found.matrix("robust scores"))
            write_band(table, inference, covariance, self.level, table.sound)
        return table

    def _estimate(
        self, rows: Cloud, at: Floats, h: Floats, finer: Floats | None = None
    ) -> Estimates:
        b, kept = self.pilot_bandwidths(h), ["robust"] if self.band else []
        return self.method.estimate(rows, at, h, b, units=rows.units, kept=kept, finer=finer)

    def _selected(self, rows: Cloud, at: Floats) -> Floats:
        """The group's pair, kept between each point's floor and ceiling."""
        probed, method = probes(rows), self.method
        h = self.select(rows, [rows], probed, ceiling_at(rows, probed, self.kernel, method.p))
        local = np.minimum(h, ceiling_at(rows, at, self.kernel, method.p))
        return np.maximum(local, self.floor([rows], at, h, method.bwcheck))

    def _refined(self, rows: Cloud, at: Floats, selected: Floats) -> tuple[Floats, Estimates]:
        """Halve a selected box, at most twice, where one half as wide plainly disagrees."""
        finest = self.floor([rows], at, np.median(selected, axis=0), _FINEST_ROWS)

        def halved(h: Floats) -> Floats:
            return np.clip(h / 2, finest, h)

        def estimate(h: Floats, some: Mask | slice) -> Estimates:
            return self._estimate(rows, at[some], h[some], halved(h)[some])

        found = estimate(selected, slice(None))
        h = self.made_regular([rows], at, selected, found["is_regular"])
        is_changed, unhalved = ~found["is_regular"], h
        for _ in range(_HALVINGS):
            is_rough = found["roughness"] > _TOO_ROUGH
            h, is_changed = np.where(is_rough[:, None], halved(h), h), is_changed | is_rough
            if is_changed.any():
                found.replace(np.flatnonzero(is_changed), estimate(h, is_changed))
            is_changed[:] = False
        found.values["is_halved"] = (unhalved - h).max(axis=1) > 0
        return h, found

    def _explain(
        self,
        table: Table,
        batch: Batch,
        rows: Cloud,
        found: Estimates,
        h: Floats,
        clusters: Floats | None,
    ) -> None:
        self.explain(table, batch, rows, found, h, "the window")
        if clusters is not None:
            explain_one_cluster(table.failures, clusters < 2)
            doubt_few_clusters(table.doubts, clusters)
        table.doubts.add(
            ~found["is_surrounded"],
            Doubt.NOT_SURROUNDED.say(),
        )
        if self.h is None:
            is_rough = found["roughness"] > _ROUGH
            table.doubts.add(
                found["is_halved"] & ~is_rough,
                Doubt.HALVED.say(),
            )
            table.doubts.add(
                is_rough,
                Doubt.ROUGH.say(),
            )
