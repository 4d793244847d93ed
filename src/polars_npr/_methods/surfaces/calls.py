"""The declarations of the calls on two regressors."""

from dataclasses import replace

from ..._shared.declaration import fields as f
from ..._shared.declaration import roles
from ..._shared.declaration.calls import DENSITY, JUMP, OFF_CENTRE, ChartKind, Declaration, declare
from ..._shared.declaration.fields import Field, Unit
from .boundary import Boundary
from .density import JointDensity
from .surface import Surface


def _by_axis(field: Field) -> tuple[Field, ...]:
    return tuple(replace(field, name=f"{field.name}_{axis}", typed_as=None) for axis in (1, 2))


POINT, _H, _B = map(_by_axis, (f.EVAL, f.H, f.B))
LPSURFACE = declare(
    Declaration(
        name="lpsurface",
        title="Local polynomial surface",
        subject="The {curve} over {regressor}",
        build=Surface,
        roles=(roles.Y, roles.PAIR, roles.WEIGHTS, roles.CLUSTER),
        columns=(*POINT, *f.FIT, *f.BAND_IF_ASKED, *_H, *_B, f.N_EFF, f.N),
        details=(f.N_CLUSTERS, f.DF),
        index=POINT,
        table=(*_H, f.N_EFF, *f.ROBUST_TABLE, f.BAND_INTERVAL),
        footnote=OFF_CENTRE,
        chart=ChartKind.SURFACE,
    )
)

KDSURFACE = declare(
    replace(
        LPSURFACE,
        name="kdsurface",
        title="Joint kernel density",
        subject="The joint density of {regressor}",
        build=JointDensity,
        roles=(roles.PAIR, roles.WEIGHTS, roles.CLUSTER),
        quantity=DENSITY,
    )
)

TERM = Field("term", Unit.TEXT, is_kept=True)


def _of_points(*fields: Field) -> tuple[Field, ...]:
    """The row of the average has none of these."""
    return tuple(replace(field, is_optional=True) for field in fields)


RDBOUNDARY = declare(
    Declaration(
        name="rdboundary",
        title="Regression discontinuity along a boundary",
        subject="The jump in the {curve} at a boundary in {regressor}",
        build=Boundary,
        roles=(roles.Y, roles.PAIR, roles.TREATMENT, roles.WEIGHTS, roles.CLUSTER),
        columns=(
            TERM,
            *POINT,
            *f.FIT,
            f.P_VALUE,
            *_of_points(*f.BAND_IF_ASKED, *_H, *f.N_EFF_BY_ARM),
            f.N,
        ),
        details=(*_of_points(f.N_CLUSTERS), f.DF),
        index=(TERM, *POINT),
        table=(*_H, *f.ROBUST_TABLE, f.P_VALUE, f.BAND_INTERVAL),
        footnote=OFF_CENTRE,
        chart=ChartKind.BOUNDARY,
        quantity=JUMP,
    )
)
