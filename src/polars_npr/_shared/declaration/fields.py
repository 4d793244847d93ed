"""The columns of results: what each holds, when it is there, and its heading in a table."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from ..contract import Options


class Unit(Enum):
    """It decides a column's type, how a time in x rescales it, and how it is printed."""

    NUMBER = auto()
    P_VALUE = auto()
    STANDARDISED = auto()
    """In standard deviations."""
    DEGREES_OF_FREEDOM = auto()
    COUNT = auto()
    TEXT = auto()
    LABEL = auto()
    """A value of the column that it is typed as, which estimators give as a code."""
    CONTROL = auto()
    POINT = auto()
    """A value of x."""
    WIDTH = auto()
    """A distance in x."""
    ESTIMATE = auto()
    COVARIANCE = auto()
    """A list of squared estimates."""
    CURVATURE = auto()
    """A second derivative in x."""
    STAGE = auto()
    """One of the two jumps whose ratio is a fuzzy design's estimate."""


@dataclass(frozen=True)
class Field:
    name: str
    unit: Unit
    heading: str = ""
    """Its name, if empty."""
    when: tuple[str, ...] = ()
    """The options that must all be on, or given, for a result to have it."""
    unless: str | None = None
    """An option that takes it away."""
    is_kept: bool = False
    """It keeps its value in a row that could not be estimated."""
    is_technical: bool = False
    """A paper's table leaves it out, if the result has an interval."""
    is_optional: bool = False
    """It may be null in a row that could."""
    is_unbounded: bool = False
    """It may be infinite, as the end of a confidence set that has none."""
    typed_as: str | None = None
    """The option or the role whose values it repeats."""
    hidden_if_equal_to: str | None = None
    """A table leaves it out when it only repeats that column."""

    def __hash__(self) -> int:
        return hash(self.name)  # Hashing every attribute would slow each small call.

    def applies(self, options: Options) -> bool:
        return all(map(options.is_on, self.when)) and not options.is_on(self.unless or "")


@dataclass(frozen=True)
class Interval:
    """Two columns that a table prints as one. The heading may hold {level}."""

    heading: str
    low: Field
    high: Field


@dataclass(frozen=True)
class BySide:
    """A column for each side of a cutoff, which a table prints as one."""

    heading: str
    left: Field
    right: Field

    @classmethod
    def of(cls, field: Field) -> "BySide":
        left, right = (replace(field, name=f"{field.name}_{side}") for side in ("left", "right"))
        return cls(field.heading or field.name, left, right)

    @property
    def fields(self) -> tuple[Field, Field]:
        return self.left, self.right


class Average(NamedTuple):
    """One estimate for a whole curve. A table prints it once, in its foot."""

    estimate: Field
    std_error: Field
    low: Field
    high: Field
    df: Field


RULE_OF_THUMB = "rule of thumb"
"""The setting of an option whose value the data decide, so that it tells no rows apart."""

EVAL = Field("eval", Unit.POINT, is_kept=True, typed_as="eval")
CUTOFF = Field("cutoff", Unit.POINT, is_kept=True, typed_as="c")
CUTOFF_IF_SEVERAL = replace(CUTOFF, when=("several_cutoffs",))
BWSELECT = Field("bwselect", Unit.TEXT, is_kept=True)
H = Field("h", Unit.WIDTH)
B = Field("b", Unit.WIDTH, is_technical=True)
B_OF_FIT = replace(B, hidden_if_equal_to="h")
N = Field("n", Unit.COUNT, is_kept=True)
N_EFF = Field("n_eff", Unit.COUNT, "Eff. n")
H_BY_SIDE, B_BY_SIDE, N_EFF_BY_SIDE, N_BY_SIDE = map(BySide.of, (H, B, N_EFF, N))

ESTIMATE = Field("estimate", Unit.ESTIMATE, "Estimate")
STD_ERROR = Field("std_error", Unit.ESTIMATE, "Std. error", is_technical=True)
CONF_LOW, CONF_HIGH = Field("conf_low", Unit.ESTIMATE), Field("conf_high", Unit.ESTIMATE)
ESTIMATE_BC = Field("estimate_bc", Unit.ESTIMATE, "Corrected", is_technical=True)
STD_ERROR_RB = Field("std_error_rb", Unit.ESTIMATE, "Robust error", is_technical=True)
CONVENTIONAL = (ESTIMATE, STD_ERROR, CONF_LOW, CONF_HIGH)
FIT = (*CONVENTIONAL, ESTIMATE_BC, STD_ERROR_RB)
P_VALUE = Field("p_value", Unit.P_VALUE, "p-value", is_optional=True)

BAND_LOW, BAND_HIGH = Field("band_low", Unit.ESTIMATE), Field("band_high", Unit.ESTIMATE)
BAND = (BAND_LOW, BAND_HIGH, Field("band_crit", Unit.NUMBER))
BAND_IF_ASKED = tuple(replace(field, when=("band",)) for field in BAND)
COVARIANCES = tuple(
    Field(name, Unit.COVARIANCE, when=("covgrid",), is_optional=True) for name in ("cov", "cov_rb")
)

INTERVAL = Interval("{level}interval", CONF_LOW, CONF_HIGH)
ROBUST_INTERVAL = Interval("Robust {level}interval", CONF_LOW, CONF_HIGH)
ROBUST_TABLE = (ESTIMATE, STD_ERROR, ESTIMATE_BC, STD_ERROR_RB, ROBUST_INTERVAL)
BAND_INTERVAL = Interval("{level}band", BAND_LOW, BAND_HIGH)

ARM = Field("arm", Unit.LABEL, is_kept=True, typed_as="treatment")
CONTROL = Field("control", Unit.CONTROL, is_kept=True, typed_as="treatment")

N_DROPPED = Field("n_dropped", Unit.COUNT, when=("details",), is_kept=True)
N_CLUSTERS = Field("n_clusters", Unit.COUNT, "Clusters", when=("details", "cluster"))
DF = Field("df", Unit.DEGREES_OF_FREEDOM, when=("details",), is_optional=True)
DF_IF_CALIBRATED = replace(DF, when=("details", "asks_calibration"))
STAGES = (
    Field("first_stage", Unit.STAGE, "First stage", when=("details", "fuzzy")),
    Field("first_stage_std_error", Unit.STAGE, "Its error", when=("details", "fuzzy")),
    Field("reduced_form", Unit.STAGE, "Reduced form", when=("details", "fuzzy")),
)

OUTCOME, REGRESSOR, METHOD, NOTE = (
    Field(name, Unit.TEXT, is_kept=True) for name in ("outcome", "regressor", "method", "note")
)
REGRESSORS = tuple(replace(REGRESSOR, name=f"regressor_{axis}") for axis in (1, 2))
LEVEL = Field("level", Unit.NUMBER, is_kept=True)

H_BY_ARM = Field("h_treated", Unit.WIDTH, "h arm"), Field("h_control", Unit.WIDTH, "h control")
N_EFF_BY_ARM = Field("n_eff_treated", Unit.COUNT), Field("n_eff_control", Unit.COUNT)
ESTIMATE_BY_ARM = Field("estimate_treated", Unit.ESTIMATE), Field("estimate_control", Unit.ESTIMATE)
BY_ARM = (*ESTIMATE_BY_ARM, *H_BY_ARM, *N_EFF_BY_ARM)
HYPOTHESIS = Field("hypothesis", Unit.TEXT, is_kept=True)
TEST = Field("statistic", Unit.NUMBER, "Statistic"), replace(P_VALUE, is_optional=False)
JUMP_DETAILS = (N_CLUSTERS, DF_IF_CALIBRATED, *STAGES)
BOUND = Field("M", Unit.CURVATURE, "Bound M on the second derivative", is_kept=True, typed_as="M")
