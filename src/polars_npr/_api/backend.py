"""What the public functions run. Importing it declares every call."""

# ruff: noqa: F401

from .._frames.cells import collapse
from .._frames.expressions import row_expression, table_expression
from .._frames.foreign import as_polars
from .._frames.observed import fit_with_rows
from .._frames.plan import Loss, estimate, warn
from .._frames.survival import pseudo_expression
from .._methods.boundary_density.calls import LPDENSITY, RDBINOMIAL, RDDENSITY, RDDENSITYPLOT
from .._methods.density.calls import KDBWSELECT, KDROBUST
from .._methods.density.model import Density
from .._methods.discontinuity.calls import RDBINS, RDBWSELECT, RDPLOT, RDROBUST
from .._methods.effects.calls import BALANCE, CATE, CATE_TEST, OVERLAPPLOT
from .._methods.heterogeneity.calls import RDHTE, RDHTE_TEST
from .._methods.honest.calls import LPHONEST, RDHONEST
from .._methods.quantiles.calls import LPQUANTILE
from .._methods.regression.calls import CONTRAST, CONTRAST_TEST, LPBWSELECT, LPROBUST
from .._methods.snooping.calls import LATE, LPSNOOP, RDSNOOP, TRIMMED_ATE
from .._methods.snooping.critical import Snooping
from .._methods.surfaces.calls import KDSURFACE, LPSURFACE, RDBOUNDARY
from .._report.paper import paper_grid
from .._report.result import Result, read_as, read_result
from .._report.statistics import Statistics
from .._report.style import Style
from .._report.summary import Summary
from .._report.table import Table
from .._shared.contract import HAC, INTERVALS, Options, as_list
from .._shared.curves.fitted_values import RowEstimator
from .._shared.declaration.calls import DECLARED, Declaration, no_hac
from .._shared.regression.family import Regression
