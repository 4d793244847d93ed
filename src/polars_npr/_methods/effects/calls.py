"""The declarations of the effects along x."""

from dataclasses import replace

from ..._shared.declaration import fields as f
from ..._shared.declaration import roles, templates
from ..._shared.declaration.calls import EFFECT, ChartKind, Declaration, declare
from ..._shared.declaration.fields import Average, Field, Unit
from .balance import Balance, Overlap
from .estimators import Effect, EffectTest

_ATE = Average(
    Field("ate", Unit.NUMBER, "Average effect", is_kept=True),
    Field("ate_std_error", Unit.NUMBER, is_kept=True),
    Field("ate_conf_low", Unit.NUMBER, when=("details",), is_kept=True),
    Field("ate_conf_high", Unit.NUMBER, when=("details",), is_kept=True),
    Field("ate_df", Unit.DEGREES_OF_FREEDOM, when=("details",), is_kept=True),
)
_N_CLIPPED = Field("n_clipped", Unit.COUNT, is_kept=True)

CATE = declare(
    templates.difference(
        name="cate",
        title="Conditional average treatment effect",
        build=Effect,
        roles=(*roles.OF_ARMS, roles.PROPENSITIES, roles.OUTCOME_MODEL),
        columns=(
            *(f.ARM, f.EVAL, *f.FIT, f.P_VALUE, *f.BAND_IF_ASKED, f.H, f.B, *f.N_EFF_BY_ARM),
            *(_ATE.estimate, _ATE.std_error, _N_CLIPPED, f.N, f.CONTROL, *f.COVARIANCES),
        ),
        table=(f.H, f.B_OF_FIT, *f.ROBUST_TABLE, f.P_VALUE, f.BAND_INTERVAL),
        details=(f.N_CLUSTERS, f.DF, _ATE.low, _ATE.high, _ATE.df),
        average=_ATE,
        quantity=replace(EFFECT, title="Effect on {curve}"),
    )
)

_SUBGROUP = Field("subgroup", Unit.LABEL, when=("across",), is_kept=True, typed_as="across")
_REFERENCE = replace(_SUBGROUP, name="reference")
CATE_TEST = declare(
    templates.tests_of_difference(
        name="cate_test",
        title="Tests of a treatment effect",
        build=EffectTest,
        roles=(*CATE.roles, roles.ACROSS),
        columns=(f.ARM, _SUBGROUP, f.HYPOTHESIS, *f.TEST, f.N, f.CONTROL, _REFERENCE),
        index=(f.ARM, _SUBGROUP, f.HYPOTHESIS),
        table=(_REFERENCE, *f.TEST),
    )
)

_COVARIATE, _CATEGORY = (Field(name, Unit.TEXT, is_kept=True) for name in ("covariate", "category"))
_BEFORE = (
    Field("mean_treated", Unit.NUMBER, "Treated", is_optional=True),
    Field("mean_control", Unit.NUMBER, "Control", is_optional=True),
    Field("smd", Unit.STANDARDISED, "SMD", is_optional=True),
)
_AFTER = tuple(
    replace(one, name=f"{one.name}_weighted", heading=f"{one.heading}, weighted") for one in _BEFORE
)
_SIZES = tuple(
    Field(f"{name}_{side}", unit)
    for name, unit in (("n", Unit.COUNT), ("ess", Unit.NUMBER))
    for side in ("treated", "control")
)
BALANCE = declare(
    Declaration(
        name="balance",
        title="Balance of covariates",
        subject="Means and standardised mean differences{compared}, before and after weighting",
        build=Balance,
        roles=(
            *(replace(roles.X, is_required=False), roles.WEIGHTS, roles.COVS),
            *(roles.ARM, roles.CLUSTER, roles.PROPENSITIES),
        ),
        regressor="treatment",
        columns=(
            f.ARM,
            _COVARIATE,
            _CATEGORY,
            *_BEFORE,
            *_AFTER,
            *_SIZES,
            _N_CLIPPED,
            f.N,
            f.CONTROL,
        ),
        index=(f.ARM, _COVARIATE, _CATEGORY),
        essential=(_BEFORE[-1], _AFTER[-1]),
        table=(*_BEFORE, *_AFTER),
        chart=ChartKind.BALANCE,
    )
)

_BINS = (
    Field(one, Unit.NUMBER) for one in ("bin_low", "bin_high", "share_treated", "share_control")
)
OVERLAPPLOT = replace(
    BALANCE, name="overlapplot", build=Overlap, columns=(f.ARM, *_BINS, f.CONTROL), index=(f.ARM,)
)
