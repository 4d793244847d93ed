"""The declarations of densities, whose results are laid out as a regression's."""

from dataclasses import replace

from ..curves.estimators import CurveEstimator, SelectorEstimator
from ..declaration import roles
from ..declaration.calls import DENSITY, declare
from ..regression.calls import LPBWSELECT, LPROBUST
from .model import Density

KDROBUST = declare(
    replace(
        LPROBUST,
        name="kdrobust",
        on_two="kdsurface",
        takes_hac=False,
        title="Kernel density",
        subject="The kernel density of {regressor}",
        build=lambda options: CurveEstimator(Density.read(options), options),
        roles=(roles.VARIABLE, roles.WEIGHTS, roles.CLUSTER, roles.COUNTS),
        quantity=DENSITY,
    )
)

KDBWSELECT = declare(
    replace(
        LPBWSELECT,
        name="kdbwselect",
        title="Bandwidths for a density",
        subject="Bandwidths for the density of {regressor}",
        build=lambda options: SelectorEstimator(Density.read(options), options),
        roles=(roles.VARIABLE, roles.WEIGHTS, roles.COUNTS),
        takes_hac=False,
    )
)
