"""Kernel regression, densities and discontinuities with robust intervals, for Polars.

Importing the package registers `.npr` on DataFrame, LazyFrame and Expr.

Polars' threads do not survive a fork, so start worker processes with "spawn".
"""

from . import datasets
from ._api.boundary_density import lpdensity, rdbinomial, rddensity
from ._api.cells import collapse
from ._api.critical_values import snooping_breakdown, snooping_coverage, snooping_cv
from ._api.density import kdbwselect, kdrobust
from ._api.discontinuity import rdbins, rdbwselect, rdrobust
from ._api.effects import balance, cate, cate_test
from ._api.expressions import density, smooth
from ._api.heterogeneity import rdhte, rdhte_test
from ._api.honest import lphonest, rdhonest
from ._api.pictures import kdplot, lpplot, overlapplot, rddensityplot, rdplot
from ._api.presentation import plot, summary, table
from ._api.quantiles import lpquantile
from ._api.regression import contrast, contrast_test, lpbwselect, lprobust
from ._api.snooping import late, lpsnoop, rdsnoop, trimmed_ate
from ._api.surfaces import kdsurface, lpsurface, rdboundary
from ._errors import NprError, NprWarning

__version__ = "0.3.0"

__all__ = [
    "NprError",
    "NprWarning",
    "balance",
    "cate",
    "cate_test",
    "collapse",
    "contrast",
    "contrast_test",
    "datasets",
    "density",
    "kdbwselect",
    "kdplot",
    "kdrobust",
    "kdsurface",
    "late",
    "lpbwselect",
    "lpdensity",
    "lphonest",
    "lpplot",
    "lpquantile",
    "lprobust",
    "lpsnoop",
    "lpsurface",
    "overlapplot",
    "plot",
    "rdbinomial",
    "rdbins",
    "rdboundary",
    "rdbwselect",
    "rddensity",
    "rddensityplot",
    "rdhonest",
    "rdhte",
    "rdhte_test",
    "rdplot",
    "rdrobust",
    "rdsnoop",
    "smooth",
    "snooping_breakdown",
    "snooping_coverage",
    "snooping_cv",
    "summary",
    "table",
    "trimmed_ate",
]
