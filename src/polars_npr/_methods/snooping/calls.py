"""The declarations of the estimates along a list of bandwidths."""

from dataclasses import replace

from ..._shared.declaration import fields as f
from ..._shared.declaration import roles
from ..._shared.declaration.calls import EFFECT, JUMP, MEAN, ChartKind, Declaration, declare
from ..._shared.declaration.fields import Field, Unit
from .late import Late
from .local import CutoffSweep, PointSweep
from .trimming import TrimmedAte

_TRIED = Field("h", Unit.WIDTH, "Bandwidth h", is_kept=True)
_TRIM = Field("trim", Unit.NUMBER, "Trimming of the propensity score", is_kept=True)
_SWEEP = (*f.CONVENTIONAL, *f.BAND, f.N_EFF, f.N)
_RATIO = Field("ratio", Unit.NUMBER)

RDSNOOP = declare(
    Declaration(
        name="rdsnoop",
        title="Discontinuity across bandwidths",
        subject="The jump in the {curve} {at}, for each bandwidth",
        build=CutoffSweep,
        roles=roles.AT_CUTOFF,
        columns=(f.CUTOFF, _TRIED, *_SWEEP),
        details=f.JUMP_DETAILS,
        index=(f.CUTOFF, _TRIED),
        table=(f.N_EFF, f.ESTIMATE, f.STD_ERROR, f.INTERVAL, f.BAND_INTERVAL),
        footnote=(
            "The interval is conventional and holds for one row chosen in advance, while the band "
            "holds at all rows at once."
        ),
        chart=ChartKind.SWEEP,
        quantity=JUMP,
    )
)
_LIKE_RDSNOOP = replace(RDSNOOP, details=())

LPSNOOP = declare(
    replace(
        _LIKE_RDSNOOP,
        name="lpsnoop",
        title="Regression across bandwidths",
        subject="The {curve} along {regressor}, for each bandwidth",
        build=PointSweep,
        roles=(roles.Y, roles.X, roles.WEIGHTS, roles.COVS, roles.CLUSTER),
        details=(f.N_CLUSTERS,),
        columns=(f.EVAL, _TRIED, *_SWEEP),
        index=(f.EVAL, _TRIED),
        quantity=MEAN,
    )
)

TRIMMED_ATE = declare(
    replace(
        _LIKE_RDSNOOP,
        name="trimmed_ate",
        title="Average effect across trimming",
        subject="The average effect of {regressor} on {outcome}, for each trimming of the score",
        build=TrimmedAte,
        roles=(roles.Y, roles.PROPENSITY, roles.COVS, roles.TREATMENT),
        regressor="treatment",
        columns=(_TRIM, *_SWEEP, _RATIO),
        index=(_TRIM,),
        quantity=EFFECT,
    )
)

LATE = declare(
    replace(
        _LIKE_RDSNOOP,
        name="late",
        title="Local average effect across sets",
        subject="The local average effect on {outcome}, with {regressor} as the instrument",
        build=Late,
        roles=(roles.Y, roles.INSTRUMENT, roles.TREATMENT),
        columns=(_TRIED, *_SWEEP, _RATIO),
        index=(_TRIED,),
        quantity=EFFECT,
    )
)
