"""The results that several methods lay out alike. Each gives a `Declaration` what it lacks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..contract import Estimator, Options
from . import fields as f
from .calls import OFF_CENTRE, ChartKind, Declaration
from .fields import Field, Unit

curve = partial(
    Declaration,
    columns=(f.EVAL, *f.FIT, *f.BAND_IF_ASKED, f.H, f.B, f.N_EFF, f.N, *f.COVARIANCES),
    details=(f.N_CLUSTERS, f.DF),
    index=(f.EVAL,),
    table=(f.H, f.B_OF_FIT, f.N_EFF, *f.ROBUST_TABLE, f.BAND_INTERVAL),
    footnote=OFF_CENTRE,
    chart=ChartKind.CURVE,
)
bandwidths = partial(
    Declaration,
    columns=(f.BWSELECT, f.EVAL, f.H, f.B, f.N),
    index=(f.BWSELECT, f.EVAL),
    essential=(f.H,),
    table=(f.H, f.B),
    chart=ChartKind.BANDWIDTHS,
)
difference = partial(
    curve,
    subject="The difference in the {curve} along {regressor}{compared}",
    index=(f.ARM, f.EVAL),
)
tests_of_difference = partial(
    Declaration,
    subject="Tests of the difference in the {curve} along {regressor}{compared}",
    essential=(f.P_VALUE,),
    chart=ChartKind.TESTS,
)

PART = Field("drawn_as", Unit.TEXT, is_kept=True)
ALONG_SIDES = (Field("is_right", Unit.NUMBER), Field("eval", Unit.POINT))


def picture(
    name: str,
    of: Declaration,
    build: Callable[[Options], Estimator],
    kept: Sequence[Field],
    *more: Field,
) -> Declaration:
    """What a chart of a frame draws. It is no public call. Its rows are of several kinds."""
    own = (replace(field, is_optional=True) for field in (*of.columns, *ALONG_SIDES, *more))
    columns = (PART, *own, *(replace(field, is_kept=True) for field in kept))
    return replace(of, name=name, build=build, columns=columns, details=())
