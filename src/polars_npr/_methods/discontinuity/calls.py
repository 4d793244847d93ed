"""The declarations of the calls at a cutoff."""

from dataclasses import replace

from ..._shared.declaration import fields as f
from ..._shared.declaration import roles
from ..._shared.declaration.calls import JUMP, OFF_CENTRE, ChartKind, Declaration, declare
from ..._shared.declaration.fields import Field, Unit
from ..._shared.declaration.templates import picture
from .bins import Bins
from .estimate import Discontinuity
from .picture import DiscontinuityPicture
from .selectors import CutoffSelectors

RDROBUST = declare(
    Declaration(
        name="rdrobust",
        on_two="rdboundary",
        title="Regression discontinuity",
        subject="The jump in the {curve} {at}",
        build=Discontinuity,
        takes_hac=True,
        roles=(*roles.AT_CUTOFF, *roles.CELLS),
        columns=(
            f.CUTOFF,
            *(replace(one, is_unbounded=one in (f.CONF_LOW, f.CONF_HIGH)) for one in f.FIT),
            f.P_VALUE,
            *f.H_BY_SIDE.fields,
            *f.B_BY_SIDE.fields,
            *f.N_EFF_BY_SIDE.fields,
            *f.N_BY_SIDE.fields,
        ),
        details=f.JUMP_DETAILS,
        index=(f.CUTOFF,),
        table=(f.N_BY_SIDE, f.H_BY_SIDE, f.B_BY_SIDE, f.N_EFF_BY_SIDE, *f.ROBUST_TABLE, f.P_VALUE),
        footnote=OFF_CENTRE,
        chart=ChartKind.ESTIMATES,
        quantity=JUMP,
    )
)

RDBWSELECT = declare(
    Declaration(
        name="rdbwselect",
        title="Bandwidths for a discontinuity",
        subject="Bandwidths for the jump in the {curve} {at}",
        build=CutoffSelectors,
        takes_hac=True,
        roles=RDROBUST.roles,
        columns=(f.CUTOFF_IF_SEVERAL, f.BWSELECT, *f.H_BY_SIDE.fields, *f.B_BY_SIDE.fields, f.N),
        index=(f.CUTOFF_IF_SEVERAL, f.BWSELECT),
        essential=f.H_BY_SIDE.fields,
        table=(f.H_BY_SIDE, f.B_BY_SIDE),
        chart=ChartKind.BANDWIDTHS_BY_SIDE,
    )
)

_SIDE = Field("side", Unit.TEXT)
_BIN_LOW, _BIN_HIGH = Field("bin_low", Unit.POINT), Field("bin_high", Unit.POINT)
_MEANS = Field("mean_x", Unit.POINT), Field("mean_y", Unit.NUMBER)
_BIN = (_BIN_HIGH, f.N, *_MEANS, replace(f.STD_ERROR, is_optional=True))
RDBINS = declare(
    Declaration(
        name="rdbins",
        title="Binned means",
        subject="Means of {outcome} in bins of {regressor}",
        build=Bins,
        roles=(roles.Y, roles.X, roles.CUTOFF, roles.POSITIVE_WEIGHTS, *roles.CELLS),
        columns=(_SIDE, _BIN_LOW, *_BIN, f.CUTOFF),
        index=(f.CUTOFF, _SIDE, _BIN_LOW),
        essential=(*_MEANS, f.CUTOFF),
        table=_BIN,
        chart=ChartKind.BINS,
    )
)

_DOTS = (
    _BIN_LOW,
    _BIN_HIGH,
    f.N,
    *_MEANS,
    Field("bin_error", Unit.NUMBER),
    Field("bin_units", Unit.COUNT),
)
_GLOBAL = Field("eval_global", Unit.POINT), Field("estimate_global", Unit.NUMBER)
_HIDDEN = Field("n_hidden", Unit.COUNT)
RDPLOT = picture("rdplot", RDROBUST, DiscontinuityPicture, (*_DOTS, _HIDDEN), *_GLOBAL)
