"""What every estimator is given, and what it gives back."""

from .batch import MISSING, Batch, Labels, Modifier, Segments
from .call import Call, Finding
from .deviations import with_deviations
from .estimator import Estimator, Footprint, window_bytes
from .notes import Inestimable, Notes, counted
from .options import CLUSTER_VCES, HAC, INTERVALS, ROW_VCES, Options, as_list, listing
from .scale import Scale, as_number
from .table import Table, band_columns, fit_columns, interval_columns, unfit_groups
