"""The declarations of the effects at a cutoff that vary with modifiers."""

from dataclasses import replace

from ..._shared.declaration import fields as f
from ..._shared.declaration import roles
from ..._shared.declaration.calls import EFFECT, OFF_CENTRE, ChartKind, Declaration, declare
from ..._shared.declaration.fields import Field, Unit
from .estimators import Effects, EffectTests

_INDEX = (
    Field("category", Unit.TEXT, is_kept=True),
    Field("term", Unit.TEXT, is_kept=True),
    Field("eval", Unit.NUMBER, is_kept=True),
)
RDHTE = declare(
    Declaration(
        name="rdhte",
        title="Regression discontinuity, by modifier",
        subject="The jump in the {curve} {at}, by {modifier}",
        build=Effects,
        roles=(
            roles.Y,
            roles.X,
            roles.CUTOFF,
            roles.MODIFIER,
            roles.WEIGHTS,
            roles.COVS,
            roles.CLUSTER,
        ),
        columns=(
            *_INDEX,
            f.CUTOFF,
            *f.FIT,
            f.P_VALUE,
            *f.H_BY_SIDE.fields,
            *f.N_EFF_BY_SIDE.fields,
            f.N,
        ),
        details=(f.N_CLUSTERS, f.DF_IF_CALIBRATED),
        index=(f.CUTOFF, *_INDEX),
        table=(f.N, f.H_BY_SIDE, f.N_EFF_BY_SIDE, *f.ROBUST_TABLE, f.P_VALUE),
        footnote=(
            "An effect is that where the continuous modifiers equal eval, and any other term is "
            f"its slope in that modifier. {OFF_CENTRE}"
        ),
        chart=ChartKind.TERMS,
        quantity=EFFECT,
    )
)

_STATISTIC, _P_VALUE = f.TEST
_TEST = (_STATISTIC, Field("df", Unit.COUNT), _P_VALUE)
RDHTE_TEST = declare(
    replace(
        RDHTE,
        name="rdhte_test",
        title="Tests of a discontinuity's variation",
        subject="Tests of the jump in the {curve} {at}, by {modifier}",
        build=EffectTests,
        columns=(f.CUTOFF_IF_SEVERAL, f.HYPOTHESIS, *_TEST, f.N),
        details=(),
        index=(f.CUTOFF_IF_SEVERAL, f.HYPOTHESIS),
        essential=f.TEST,
        table=_TEST,
        footnote="",
        chart=ChartKind.TESTS,
    )
)
