"""Residuals, scores and variances, and the estimate that has them."""

from .counts import count_clusters, effective_clusters, effective_rows
from .dependence import STRETCH_ROWS, rows_look_dependent
from .estimate import Estimate, bias_corrected, coefficient_scores
from .fit_scores import FitScores, leverage_correction, leverage_terms
from .pooled import (
    Pooled,
    cluster_correlation,
    pool,
    pool_errors,
    pool_rows,
    pooled_variances,
    typical_square,
)
from .residuals import FitRows, Residuals, mean_square_error, nearest_leverage
from .scores import Scores
from .serial import SerialScores, df_of, moments_of
