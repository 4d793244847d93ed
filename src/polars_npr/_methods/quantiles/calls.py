"""The declaration of the quantile curves."""

from dataclasses import replace

from ..._shared.declaration import fields as f
from ..._shared.declaration import roles
from ..._shared.declaration.calls import MEAN, ChartKind, Declaration, declare
from ..._shared.declaration.fields import Field, Unit
from .estimator import Quantiles

QUANTILE = Field("quantile", Unit.NUMBER, is_kept=True)


def _with_arms(*fields: Field) -> list[Field]:
    return [replace(field, when=("treatment",)) for field in fields]


def _unbounded(field: Field) -> Field:
    """An end may be infinite, and then there is no standard error."""
    is_end, is_error = field.name.endswith(("_low", "_high")), field.name.startswith("std_error")
    return replace(field, is_unbounded=is_end, is_optional=is_error)


_ARM, _CONTROL = _with_arms(f.ARM, f.CONTROL)
_OF_ONE = [replace(field, unless="treatment") for field in (f.H, f.N_EFF)]
LPQUANTILE = declare(
    Declaration(
        name="lpquantile",
        title="Local polynomial quantile regression",
        subject="Quantiles of {outcome} along {regressor}{compared}",
        build=Quantiles,
        roles=(
            roles.Y,
            roles.X,
            roles.WEIGHTS,
            replace(roles.ARM, is_required=False),
            roles.CLUSTER,
            roles.COUNTS,
        ),
        columns=(
            *(_ARM, QUANTILE, f.EVAL, *map(_unbounded, (*f.FIT, *f.BAND_IF_ASKED))),
            *(*_OF_ONE, *_with_arms(*f.BY_ARM), f.N, _CONTROL),
        ),
        details=(f.N_CLUSTERS,),
        index=(_ARM, QUANTILE, f.EVAL),
        table=(f.H, *f.H_BY_ARM, f.N_EFF, *f.ROBUST_TABLE, f.BAND_INTERVAL),
        footnote=(
            "The robust interval holds the values that a sign test about the corrected estimate "
            "does not reject. It may be longer on one side, or have no end."
        ),
        chart=ChartKind.CURVE,
        quantity=replace(MEAN, is_mean=False),
    )
)
