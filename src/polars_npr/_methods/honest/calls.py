"""The declarations of the bias-aware intervals."""

from dataclasses import replace

from ..._shared.declaration import fields as f
from ..._shared.declaration import roles
from ..._shared.declaration.calls import JUMP, MEAN, ChartKind, Declaration, declare
from ..._shared.declaration.fields import Field, Interval, Unit
from .estimator import HonestAtCutoff, HonestAtPoints

_FUZZY = (
    Field("M_treatment", Unit.CURVATURE, when=("fuzzy",), is_kept=True, typed_as="M"),
    Field("first_stage", Unit.STAGE, "First stage", when=("fuzzy",)),
)
MAX_BIAS = Field("max_bias", Unit.ESTIMATE, "Max. bias")
_INTERVAL = (
    *(f.ESTIMATE, f.STD_ERROR, MAX_BIAS, f.CONF_LOW, f.CONF_HIGH),
    Field("conf_crit", Unit.NUMBER, is_optional=True),
    *(Field(f"onesided_{end}", Unit.ESTIMATE) for end in ("low", "high")),
    *(f.P_VALUE, f.H, f.N_EFF, Field("n_equivalent", Unit.NUMBER)),
    *(Field("max_leverage", Unit.NUMBER), f.N),
)
_BIAS_AWARE = Interval("Bias-aware {level}interval", f.CONF_LOW, f.CONF_HIGH)
_TABLE = (
    replace(f.BOUND, heading=""),
    f.H,
    f.N_EFF,
    f.ESTIMATE,
    f.STD_ERROR,
    MAX_BIAS,
    _BIAS_AWARE,
)

RDHONEST = declare(
    Declaration(
        name="rdhonest",
        title="Regression discontinuity, bias-aware",
        subject="The jump in the {curve} {at}",
        build=HonestAtCutoff,
        roles=(
            roles.Y,
            roles.X,
            roles.CUTOFF,
            roles.POSITIVE_WEIGHTS,
            roles.FUZZY,
            roles.COVS,
            roles.CLUSTER,
            *roles.CELLS,
        ),
        columns=(f.CUTOFF, f.BOUND, *_FUZZY, *_INTERVAL),
        details=(f.N_CLUSTERS,),
        index=(f.CUTOFF, _FUZZY[0], f.BOUND),
        table=(*_FUZZY, *_TABLE, f.P_VALUE),
        footnote=(
            "The interval holds if the second derivative is at most M in size, which the data "
            "cannot confirm."
        ),
        chart=ChartKind.SENSITIVITY,
        quantity=JUMP,
    )
)

LPHONEST = declare(
    replace(
        RDHONEST,
        name="lphonest",
        title="Local linear regression, bias-aware",
        subject="The {curve} along {regressor}",
        build=HonestAtPoints,
        roles=(roles.Y, roles.X, roles.POSITIVE_WEIGHTS, roles.CLUSTER, *roles.CELLS),
        columns=(f.EVAL, f.BOUND, *_INTERVAL),
        index=(f.BOUND, f.EVAL),
        table=_TABLE,
        chart=ChartKind.CURVE,
        quantity=MEAN,
    )
)
