"""The declarations of the effects along x."""

from dataclasses import replace

from ..declaration import fields as f
from ..declaration import roles
from ..declaration.calls import EFFECT, declare
from ..declaration.fields import Average, Field, Unit
from ..regression.calls import CONTRAST, CONTRAST_TEST, HYPOTHESIS, N_EFF_BY_ARM, TEST
from .curves import Effect
from .subgroups import EffectTest

_ATE = Average(
    Field("ate", Unit.NUMBER, "Average effect", is_kept=True),
    Field("ate_std_error", Unit.NUMBER, is_kept=True),
    Field("ate_conf_low", Unit.NUMBER, when=("details",), is_kept=True),
    Field("ate_conf_high", Unit.NUMBER, when=("details",), is_kept=True),
    Field("ate_df", Unit.DEGREES_OF_FREEDOM, when=("details",), is_kept=True),
)
_N_CLIPPED = Field("n_clipped", Unit.COUNT, is_kept=True)

CATE = declare(
    replace(
        CONTRAST,
        name="cate",
        title="Conditional average treatment effect",
        build=Effect,
        roles=(*roles.without_cells(CONTRAST.roles), roles.PROPENSITIES, roles.OUTCOME_MODEL),
        columns=(
            *(f.ARM, f.EVAL, *f.FIT, f.P_VALUE, *f.BAND_IF_ASKED, f.H, f.B, *N_EFF_BY_ARM),
            *(_ATE.estimate, _ATE.std_error, _N_CLIPPED, f.N, f.CONTROL, *f.COVARIANCES),
        ),
        table=(f.H, f.B_OF_FIT, *f.ROBUST_TABLE, f.P_VALUE, f.BAND_INTERVAL),
        details=(*CONTRAST.details, _ATE.low, _ATE.high, _ATE.df),
        average=_ATE,
        quantity=replace(EFFECT, title="Effect on {curve}"),
    )
)

_SUBGROUP = Field("subgroup", Unit.LABEL, when=("across",), is_kept=True, typed_as="across")
_REFERENCE = replace(_SUBGROUP, name="reference")
CATE_TEST = declare(
    replace(
        CONTRAST_TEST,
        name="cate_test",
        title="Tests of a treatment effect",
        build=EffectTest,
        roles=(*CATE.roles, roles.ACROSS),
        columns=(f.ARM, _SUBGROUP, HYPOTHESIS, *TEST, f.N, f.CONTROL, _REFERENCE),
        index=(f.ARM, _SUBGROUP, HYPOTHESIS),
        table=(_REFERENCE, *TEST),
    )
)
