"""Inference across the points of a curve: its uniform band and its covariances."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..._engine.inference.intervals import Inference, band_crit, correlation_of
from ..._engine.inference.maximum import normal_quantile
from ..._engine.windows import Design
from ..._errors import NprError
from ..contract import Footprint, Notes, Options, Table, band_columns, limits

Covariance: TypeAlias = Callable[[Index], Floats]
"""Given some rows of one curve, the matrix of their covariances."""


@dataclass(frozen=True)
class Joint:
    band: bool
    covgrid: bool
    size: int
    level: float
    is_tested: bool

    @classmethod
    def read(cls, options: Options, size: int, *, is_tested: bool = False) -> "Joint":
        joint = cls(options.flag("band"), options.flag("covgrid"), size, options.level(), is_tested)
        if joint.is_asked and size > limits.JOINT_POINTS:
            raise NprError(
                f"A band, covgrid or a test is limited to {limits.JOINT_POINTS:,} points, and "
                f"there are {size:,}. Use fewer points, or band=False and covgrid=False."
            )
        return joint

    @property
    def is_asked(self) -> bool:
        return self.band or self.covgrid or self.is_tested

    def add_to(self, footprint: Footprint) -> Footprint:
        return replace(
            footprint,
            covariances=2 * self.size if self.covgrid else 0,
            cluster_bytes=32 * self.size if self.is_asked else 0,
        )

    def fail_too_large(self, group_failures: Notes, design: Design, group: Index) -> None:
        if self.is_asked and design.clusters is not None:
            large = design.clusters.count * self.size > limits.CLUSTER_CELLS
            group_failures.first(
                np.bincount(group, large, len(group_failures.text)) > 0,
                f"Points times clusters is past the limit of {limits.CLUSTER_CELLS:,} for "
                "inference across points. Use fewer points.",
            )

    def write(
        self, table: Table, inference: Inference, plain: Covariance, robust: Covariance
    ) -> None:
        """Add the columns, given the covariances of `estimate` and of `estimate_bc`."""
        if not self.is_asked:
            return
        values, sound = table.values, table.sound & table.shown
        crit = np.full(len(sound), normal_quantile(self.level))
        if self.covgrid:
            values |= {name: np.full((len(sound), self.size), np.nan) for name in ("cov", "cov_rb")}
            count = table.shown.reshape(-1, self.size).cumsum(axis=1)
            place, values["points"] = count.ravel() - 1, count[:, -1].repeat(self.size)
        for rows in sound_rows(sound & np.isfinite(values["std_error_rb"]), self.size):
            covariance = robust(rows)
            if self.band:
                correlation = correlation_of(covariance, values["std_error_rb"][rows] ** 2)
                crit[rows] = band_crit(correlation, inference.variance[rows] > 0, self.level)
            if self.covgrid:
                cells = np.ix_(rows, place[rows])
                values["cov"][cells], values["cov_rb"][cells] = plain(rows), covariance
        if self.band:
            values |= band_columns(inference, crit)


def sound_rows(sound: Mask, size: int) -> list[Index]:
    """The sound rows of each curve that has any."""
    curves = enumerate(sound.reshape(-1, size))
    return [number * size + np.flatnonzero(rows) for number, rows in curves if rows.any()]
