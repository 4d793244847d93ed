"""A call: the columns that it reads, those that it returns, and how they are presented."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from ..contract import Estimator, Options
from . import fields, roles
from .fields import Average, BySide, Field, Interval
from .roles import Role


class ChartKind(Enum):
    CURVE = auto()
    """Estimates along x."""
    SWEEP = auto()
    """Estimates along the bandwidths that were tried."""
    ESTIMATES = auto()
    """A point and its interval for each row."""
    TESTS = auto()
    P_VALUES = auto()
    """Tests along the width of their window."""
    SENSITIVITY = auto()
    """Estimates along the bound on the curvature, if there are several."""
    TERMS = auto()
    """Estimates by category, or along a modifier."""
    BALANCE = auto()
    """A Love plot."""
    SURFACE = auto()
    BOUNDARY = auto()
    BINS = auto()
    BANDWIDTHS = auto()
    BANDWIDTHS_BY_SIDE = auto()

    @property
    def runs_along(self) -> bool:
        """Whether a group's rows are many steps along the last of the index."""
        return self in (
            ChartKind.CURVE,
            ChartKind.SWEEP,
            ChartKind.SURFACE,
            ChartKind.BOUNDARY,
            ChartKind.BINS,
            ChartKind.BANDWIDTHS,
            ChartKind.P_VALUES,
        )


class Observations(Enum):
    """How the fitted rows are drawn under a curve."""

    DOTS = auto()
    HISTOGRAM = auto()
    RUG = auto()


@dataclass(frozen=True)
class Quantity:
    """What `estimate` estimates."""

    title: str
    """For an axis. {outcome} is the outcome's name, and {curve} that or "slope of" it."""
    observations: Observations = Observations.RUG
    is_effect: bool = False
    """It is a difference, so zero is worth marking."""
    is_mean: bool = True
    """If not, means of the rows would mislead as its dots."""
    lowest: float = -math.inf
    of: str | None = None
    """What a derivative is taken of, in a call that has no outcome."""


MEAN = Quantity("{curve}", Observations.DOTS)
DENSITY = Quantity("Density", Observations.HISTOGRAM, lowest=0)
DISTRIBUTION = Quantity("Distribution function")
DIFFERENCE = Quantity("Difference in {curve}", is_effect=True)
JUMP = Quantity("Jump in {curve}", is_effect=True)
EFFECT = Quantity("Effect on {outcome}", is_effect=True)

OFF_CENTRE = (
    "The robust interval is centred on the bias-corrected estimate, not on the estimate. Its "
    "robust error allows for the noise in that correction."
)


@dataclass(frozen=True, kw_only=True)
class Declaration:
    name: str
    title: str
    subject: str
    """What a table's foot says that it shows. It may hold {outcome}, {curve} (that, or its slope),
    {regressor}, {at} the cutoff, the arms {compared}, and the {modifier}."""
    build: Callable[[Options], Estimator]
    roles: tuple[Role, ...]
    regressor: str = "x"
    """The role whose column's name goes into `regressor`."""
    columns: tuple[Field, ...]
    details: tuple[Field, ...] = ()
    """What `details=True` may add, after `n_dropped`."""
    index: tuple[Field, ...]
    """The columns that tell one group's rows apart. A curve runs along the last."""
    essential: tuple[Field, ...] = (fields.ESTIMATE, fields.CONF_LOW, fields.CONF_HIGH)
    """The columns without which there is nothing to show."""
    table: tuple[Field | Interval | BySide, ...]
    """What a summary prints after the index, and before any details."""
    average: Average | None = None
    on_two: str = ""
    """The call that does the same on two regressors."""
    takes_hac: bool = False
    footnote: str = ""
    chart: ChartKind
    quantity: Quantity = MEAN

    @property
    def regressors(self) -> tuple[Field, ...]:
        return fields.REGRESSORS if roles.PAIR in self.roles else (fields.REGRESSOR,)

    @property
    def result(self) -> tuple[Field, ...]:
        """Every column that a result may have after its keys, in order."""
        outcome = (fields.OUTCOME,) if roles.Y in self.roles else ()
        shared = (*outcome, *self.regressors, fields.METHOD, fields.LEVEL, fields.NOTE)
        return (*self.columns, fields.N_DROPPED, *self.details, *shared)

    @property
    def details_of_rows(self) -> list[Field]:
        return [field for field in self.details if field not in (self.average or ())]

    @property
    def is_robust(self) -> bool:
        return fields.ESTIMATE_BC in self.columns


DECLARED: dict[str, Declaration] = {}
"""The public calls. A stored result is recognised by the name that starts its `method`."""


def declare(declaration: Declaration) -> Declaration:
    DECLARED[declaration.name] = declaration
    return declaration


def no_hac(name: str) -> str:
    takers = ", ".join(sorted(one.name for one in DECLARED.values() if one.takes_hac))
    return (
        f"{name} has no vce='hac', and its other variances ignore serial noise too. These calls "
        f"take it: {takers}."
    )
