"""Array numerics that every estimator shares. Nothing here knows Polars."""
