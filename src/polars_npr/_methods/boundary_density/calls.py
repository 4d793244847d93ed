"""The declarations of densities at an edge, and of the tests for sorting around a cutoff."""

import math
from dataclasses import replace

from ..._shared.declaration import fields as f
from ..._shared.declaration import roles
from ..._shared.declaration.calls import (
    DENSITY,
    OFF_CENTRE,
    ChartKind,
    Declaration,
    Quantity,
    declare,
)
from ..._shared.declaration.fields import BySide, Field, Unit
from ..._shared.declaration.templates import picture
from .binomial import Binomial
from .curve import LocalDensity
from .manipulation import Manipulation
from .picture import DensityPicture

LPDENSITY = declare(
    Declaration(
        name="lpdensity",
        title="Local polynomial density",
        subject="The {curve} of {regressor}",
        build=LocalDensity,
        roles=(roles.VARIABLE, roles.POSITIVE_WEIGHTS, roles.COUNTS),
        columns=(f.EVAL, *f.FIT, *f.BAND_IF_ASKED, f.H, f.N_EFF, f.N),
        index=(f.EVAL,),
        table=(f.H, f.N_EFF, *f.ROBUST_TABLE, f.BAND_INTERVAL),
        footnote=OFF_CENTRE,
        chart=ChartKind.CURVE,
        quantity=replace(DENSITY, of="density", lowest=-math.inf),
    )
)

_DENSITY = BySide.of(Field("density", Unit.ESTIMATE, "Density"))
_SIDES = (f.H_BY_SIDE, f.N_EFF_BY_SIDE, f.N_BY_SIDE)
RDDENSITY = declare(
    Declaration(
        name="rddensity",
        title="Manipulation test",
        subject="The jump in the density {at}, right minus left",
        build=Manipulation,
        roles=(roles.VARIABLE, roles.CUTOFF, roles.COUNTS),
        columns=(
            f.CUTOFF,
            *f.FIT,
            f.P_VALUE,
            *(side for pair in (_DENSITY, *_SIDES) for side in pair.fields),
        ),
        index=(f.CUTOFF,),
        table=(f.N_BY_SIDE, f.H_BY_SIDE, f.N_EFF_BY_SIDE, _DENSITY, *f.ROBUST_TABLE, f.P_VALUE),
        footnote=(
            "The estimate is the right density minus the left. A small p-value suggests that "
            "units sort around the cutoff."
        ),
        chart=ChartKind.ESTIMATES,
        quantity=Quantity("Jump in the density of {regressor}", is_effect=True),
    )
)

_HALF_WIDTH = BySide.of(replace(f.H, heading="Half-width of the window", is_kept=True))
RDBINOMIAL = declare(
    Declaration(
        name="rdbinomial",
        title="Binomial tests at a cutoff",
        subject="Binomial tests of equal counts on both sides {at}",
        build=Binomial,
        roles=(roles.VARIABLE, roles.CUTOFF, roles.COUNTS),
        columns=(f.CUTOFF, *_HALF_WIDTH.fields, *f.N_EFF_BY_SIDE.fields, f.P_VALUE, f.N),
        index=(f.CUTOFF, _HALF_WIDTH.left),
        essential=(f.P_VALUE,),
        table=(
            replace(_HALF_WIDTH.right, heading="", hidden_if_equal_to="h_left"),
            f.N_EFF_BY_SIDE,
            f.P_VALUE,
        ),
        footnote=(
            "The test takes the density to be flat within the window, so a wide one can reject "
            "without any sorting."
        ),
        chart=ChartKind.P_VALUES,
    )
)

_EDGES = Field("bin_low", Unit.POINT), Field("bin_high", Unit.POINT)
_BARS = (*_EDGES, Field("bar_height", Unit.ESTIMATE))
RDDENSITYPLOT = picture("rddensityplot", RDDENSITY, DensityPicture, _BARS)
