"""Treatment effects along x, adjusted for covariates by doubly robust scores."""
