"""The declarations of densities, whose results are laid out as a regression's."""

from ..._shared.curves.estimators import CurveEstimator, SelectorEstimator
from ..._shared.declaration import roles, templates
from ..._shared.declaration.calls import DENSITY, declare
from .model import Density

KDROBUST = declare(
    templates.curve(
        name="kdrobust",
        on_two="kdsurface",
        title="Kernel density",
        subject="The kernel density of {regressor}",
        build=lambda options: CurveEstimator(Density.read(options), options),
        roles=(roles.VARIABLE, roles.WEIGHTS, roles.CLUSTER, roles.COUNTS),
        quantity=DENSITY,
    )
)

KDBWSELECT = declare(
    templates.bandwidths(
        name="kdbwselect",
        title="Bandwidths for a density",
        subject="Bandwidths for the density of {regressor}",
        build=lambda options: SelectorEstimator(Density.read(options), options),
        roles=(roles.VARIABLE, roles.WEIGHTS, roles.COUNTS),
    )
)
