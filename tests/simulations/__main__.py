"""From tests/: python -m simulations [section ...] [--write]"""

import warnings

from manual import publish

import polars_npr as npr

from .curves import even_order, regression_2018, table_7, tables_2_to_6
from .cutoff_study import (
    calibrated_jumps,
    clustered_snooping,
    coarse_scores,
    lpdensity_coverage,
    rddensity_size,
    rdhonest_coverage,
    rdhte_size,
)
from .cutoffs import rd_selectors, snooping
from .defaults import everyday_curves, everyday_tests, hard_cases, notes, other_options
from .densities import densities_2018
from .effects import (
    adjusted_curves,
    cate_coverage,
    cate_learner,
    cate_tests,
    cluster_trials,
    whole_study,
)
from .quantiles import quantile_curves
from .real_data import real_curves, real_trials, rough_curves
from .surfaces import narrow_bumps, real_surfaces, two_regressors
from .time_series import breaks_in_time, power_in_time, real_series, trends_in_time
from .troubles import troubled_rows

warnings.simplefilter("once", npr.NprWarning)
DEFAULTS = (everyday_curves, everyday_tests, other_options, hard_cases, notes, troubled_rows)
EFFECTS = (cate_coverage, cate_learner, cate_tests, cluster_trials, adjusted_curves, whole_study)
CUTOFFS = (
    calibrated_jumps,
    coarse_scores,
    rddensity_size,
    lpdensity_coverage,
    rdhonest_coverage,
    rdhte_size,
    clustered_snooping,
)
SERIES = (trends_in_time, breaks_in_time, power_in_time, real_series)
PAPERS = (
    even_order,
    rd_selectors,
    snooping,
    regression_2018,
    densities_2018,
    table_7,
    tables_2_to_6,
)
publish(
    "validation.md",
    (
        real_curves,
        rough_curves,
        real_trials,
        *DEFAULTS,
        *EFFECTS,
        *CUTOFFS,
        quantile_curves,
        *SERIES,
        two_regressors,
        real_surfaces,
        narrow_bumps,
        *PAPERS,
    ),
)
