"""The declarations of regression curves and contrasts."""

from dataclasses import replace

from ..curves.estimators import CurveEstimator, SelectorEstimator
from ..declaration import fields as f
from ..declaration import roles
from ..declaration.calls import DIFFERENCE, OFF_CENTRE, ChartKind, Declaration, declare
from ..declaration.fields import Field, Unit
from .contrast import Contrast, ContrastTest
from .family import Regression

LPROBUST = declare(
    Declaration(
        name="lprobust",
        on_two="lpsurface",
        takes_hac=True,
        title="Local polynomial regression",
        subject="The {curve} along {regressor}",
        build=lambda options: CurveEstimator(Regression.read(options), options),
        roles=(roles.Y, roles.X, roles.WEIGHTS, roles.COVS, roles.CLUSTER, *roles.CELLS),
        columns=(f.EVAL, *f.FIT, *f.BAND_IF_ASKED, f.H, f.B, f.N_EFF, f.N, *f.COVARIANCES),
        details=(f.N_CLUSTERS, f.DF),
        index=(f.EVAL,),
        table=(f.H, f.B_OF_FIT, f.N_EFF, *f.ROBUST_TABLE, f.BAND_INTERVAL),
        footnote=OFF_CENTRE,
        chart=ChartKind.CURVE,
    )
)

LPBWSELECT = declare(
    Declaration(
        name="lpbwselect",
        title="Bandwidths for regression",
        subject="Bandwidths for the regression of {outcome} on {regressor}",
        build=lambda options: SelectorEstimator(Regression.read(options), options),
        roles=LPROBUST.roles,
        takes_hac=True,
        columns=(f.BWSELECT, f.EVAL, f.H, f.B, f.N),
        index=(f.BWSELECT, f.EVAL),
        essential=(f.H,),
        table=(f.H, f.B),
        chart=ChartKind.BANDWIDTHS,
    )
)

H_BY_ARM = Field("h_treated", Unit.WIDTH, "h arm"), Field("h_control", Unit.WIDTH, "h control")
N_EFF_BY_ARM = Field("n_eff_treated", Unit.COUNT), Field("n_eff_control", Unit.COUNT)
BY_ARM = (
    Field("estimate_treated", Unit.ESTIMATE),
    Field("estimate_control", Unit.ESTIMATE),
    *H_BY_ARM,
    *N_EFF_BY_ARM,
)
CONTRAST = declare(
    Declaration(
        name="contrast",
        title="Contrast with the control",
        subject="The difference in the {curve} along {regressor}{compared}",
        build=Contrast,
        takes_hac=True,
        roles=(roles.Y, roles.X, roles.WEIGHTS, roles.COVS, roles.ARM, roles.CLUSTER, *roles.CELLS),
        columns=(
            *(f.ARM, f.EVAL, *f.FIT, f.P_VALUE, *f.BAND_IF_ASKED),
            *(*BY_ARM, f.N, f.CONTROL, *f.COVARIANCES),
        ),
        details=(f.N_CLUSTERS, f.DF),
        index=(f.ARM, f.EVAL),
        table=(*H_BY_ARM, *f.ROBUST_TABLE, f.P_VALUE, f.BAND_INTERVAL),
        footnote=OFF_CENTRE,
        chart=ChartKind.CURVE,
        quantity=DIFFERENCE,
    )
)

HYPOTHESIS = Field("hypothesis", Unit.TEXT, is_kept=True)
TEST = Field("statistic", Unit.NUMBER, "Statistic"), replace(f.P_VALUE, is_optional=False)
CONTRAST_TEST = declare(
    Declaration(
        name="contrast_test",
        title="Tests of a contrast",
        subject="Tests of the difference in the {curve} along {regressor}{compared}",
        build=ContrastTest,
        takes_hac=True,
        roles=CONTRAST.roles,
        columns=(f.ARM, HYPOTHESIS, *TEST, f.N, f.CONTROL),
        index=(f.ARM, HYPOTHESIS),
        essential=(f.P_VALUE,),
        table=TEST,
        chart=ChartKind.TESTS,
    )
)
