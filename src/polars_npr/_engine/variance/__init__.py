"""Residuals, scores and variances, and the estimate that has them."""
