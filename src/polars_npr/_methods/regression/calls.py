"""The declarations of regression curves and contrasts."""

from ..._shared.curves.estimators import CurveEstimator, SelectorEstimator
from ..._shared.declaration import fields as f
from ..._shared.declaration import roles, templates
from ..._shared.declaration.calls import DIFFERENCE, declare
from ..._shared.regression.family import Regression
from .contrast import Contrast, ContrastTest

LPROBUST = declare(
    templates.curve(
        name="lprobust",
        on_two="lpsurface",
        takes_hac=True,
        title="Local polynomial regression",
        subject="The {curve} along {regressor}",
        build=lambda options: CurveEstimator(Regression.read(options), options),
        roles=(roles.Y, roles.X, roles.WEIGHTS, roles.COVS, roles.CLUSTER, *roles.CELLS),
    )
)

LPBWSELECT = declare(
    templates.bandwidths(
        name="lpbwselect",
        takes_hac=True,
        title="Bandwidths for regression",
        subject="Bandwidths for the regression of {outcome} on {regressor}",
        build=lambda options: SelectorEstimator(Regression.read(options), options),
        roles=LPROBUST.roles,
    )
)

CONTRAST = declare(
    templates.difference(
        name="contrast",
        takes_hac=True,
        title="Contrast with the control",
        build=Contrast,
        roles=(*roles.OF_ARMS, *roles.CELLS),
        columns=(
            *(f.ARM, f.EVAL, *f.FIT, f.P_VALUE, *f.BAND_IF_ASKED),
            *(*f.BY_ARM, f.N, f.CONTROL, *f.COVARIANCES),
        ),
        table=(*f.H_BY_ARM, *f.ROBUST_TABLE, f.P_VALUE, f.BAND_INTERVAL),
        quantity=DIFFERENCE,
    )
)

CONTRAST_TEST = declare(
    templates.tests_of_difference(
        name="contrast_test",
        takes_hac=True,
        title="Tests of a contrast",
        build=ContrastTest,
        roles=CONTRAST.roles,
        columns=(f.ARM, f.HYPOTHESIS, *f.TEST, f.N, f.CONTROL),
        index=(f.ARM, f.HYPOTHESIS),
        table=f.TEST,
    )
)
