"""From tests/: python -m simulations [section ...] [--write]"""

import warnings

from manual import publish

import polars_npr as npr

from .curves import (
    awkward_regressors,
    contrasts,
    even_order,
    regression_2018,
    table_7,
    tables_2_to_6,
)
from .cutoffs import rd_selectors, snooping
from .densities import awkward_densities, densities_2018

warnings.simplefilter("once", npr.NprWarning)
SECTIONS = (awkward_regressors, even_order, contrasts, awkward_densities, rd_selectors, snooping)
publish("validation.md", (*SECTIONS, regression_2018, densities_2018, table_7, tables_2_to_6))
