"""The parts that a frame's columns can play in a call."""

from dataclasses import dataclass, replace
from enum import Enum, auto


class Reads(Enum):
    NUMBERS = auto()
    POSITIONS = auto()
    """Numbers or times."""
    PAIR = auto()
    """Two different columns of numbers."""
    WEIGHTS = auto()
    COUNTS = auto()
    DEVIATIONS = auto()
    """A column for each outcome."""
    LABELS = auto()
    """Values that are only told apart."""
    ARMS = auto()
    """Labels that the result shows. One of them is the option `control`."""
    SUBGROUPS = auto()
    """Labels that the result shows."""
    CHANCES = auto()
    """For the arm or for each level, a column or a probability. Or a learner, and no column."""
    PREDICTIONS = auto()
    """For the control and the arm, or for each level, a column. Or a learner, and no column."""
    COVARIATES = auto()
    """Any number of columns: numbers, or text that becomes dummies."""
    MODIFIERS = auto()
    """Any number of columns: numbers, or labels that the result shows as text."""
    CUTOFFS = auto()
    """A column that is constant within each group. Or one value or several, and no column."""


@dataclass(frozen=True)
class Role:
    argument: str
    reads: Reads
    is_required: bool = False
    is_repeated: bool = False
    """It takes several columns, and gives a block of rows for each."""
    meets_options: bool = False
    """Its values are compared with values that the caller types, such as a cutoff."""
    may_be_covariate: bool = True
    is_named_in_method: bool = False
    drops_zeros: bool = False
    """A row in which it is zero counts as incomplete."""
    alias: str | None = None

    @property
    def name(self) -> str:
        """Its key in a `Batch`."""
        return self.alias or self.argument


Y = Role("y", Reads.NUMBERS, is_required=True, is_repeated=True, may_be_covariate=False)
X = Role("x", Reads.POSITIONS, is_required=True, meets_options=True)
VARIABLE = Role("x", Reads.POSITIONS, is_required=True, is_repeated=True, meets_options=True)
PAIR = Role("x", Reads.PAIR, is_required=True)
INSTRUMENT = Role("instrument", Reads.POSITIONS, is_required=True, alias="x")
WEIGHTS = Role("weights", Reads.WEIGHTS, is_named_in_method=True)
POSITIVE_WEIGHTS = replace(WEIGHTS, drops_zeros=True)
COUNTS = Role("counts", Reads.COUNTS, is_named_in_method=True)
SD = Role("sd", Reads.DEVIATIONS, is_named_in_method=True)
CELLS = COUNTS, SD
CUTOFF = Role("c", Reads.CUTOFFS)
MODIFIER = Role("modifier", Reads.MODIFIERS, is_required=True, is_named_in_method=True)
CLUSTER = Role("cluster", Reads.LABELS, is_named_in_method=True)
COVS = Role("covs", Reads.COVARIATES, is_named_in_method=True)
FUZZY = Role("fuzzy", Reads.NUMBERS, may_be_covariate=False)
PROPENSITY = Role("propensity", Reads.NUMBERS, meets_options=True)
TREATMENT = Role("treatment", Reads.NUMBERS, is_required=True, may_be_covariate=False)
ARM = replace(TREATMENT, reads=Reads.ARMS, is_named_in_method=True)
ACROSS = Role("across", Reads.SUBGROUPS)
PROPENSITIES = Role("propensity", Reads.CHANCES)
OUTCOME_MODEL = Role("outcome_model", Reads.PREDICTIONS)


OF_ARMS = (Y, X, WEIGHTS, COVS, ARM, CLUSTER)
AT_CUTOFF = (Y, X, CUTOFF, WEIGHTS, FUZZY, COVS, CLUSTER)
