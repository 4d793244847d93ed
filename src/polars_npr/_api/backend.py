"""What the public functions run. Importing it declares every call."""

# ruff: noqa: F401

from .._estimators.boundary_density.calls import LPDENSITY, RDBINOMIAL, RDDENSITY, RDDENSITYPLOT
from .._estimators.contract import HAC, INTERVALS, Options, as_list
from .._estimators.curves.fitted_values import RowEstimator
from .._estimators.declaration.calls import DECLARED, Declaration, no_hac
from .._estimators.density.calls import KDBWSELECT, KDROBUST
from .._estimators.density.model import Density
from .._estimators.discontinuity.calls import RDBINS, RDBWSELECT, RDPLOT, RDROBUST
from .._estimators.effects.calls import BALANCE, CATE, CATE_TEST, OVERLAPPLOT
from .._estimators.heterogeneity.calls import RDHTE, RDHTE_TEST
from .._estimators.honest.calls import LPHONEST, RDHONEST
from .._estimators.quantiles.calls import LPQUANTILE
from .._estimators.regression.calls import CONTRAST, CONTRAST_TEST, LPBWSELECT, LPROBUST
from .._estimators.regression.family import Regression
from .._estimators.snooping.calls import LATE, LPSNOOP, RDSNOOP, TRIMMED_ATE
from .._estimators.snooping.critical import Snooping
from .._estimators.surfaces.calls import KDSURFACE, LPSURFACE, RDBOUNDARY
from .._frames.cells import collapse
from .._frames.expressions import row_expression, table_expression
from .._frames.foreign import as_polars
from .._frames.observed import fit_with_rows
from .._frames.plan import Loss, estimate, warn
from .._frames.survival import pseudo_expression
from .._report.paper import paper_grid
from .._report.result import Result, read_as, read_result
from .._report.statistics import Statistics
from .._report.style import Style
from .._report.summary import Summary
from .._report.table import Table
