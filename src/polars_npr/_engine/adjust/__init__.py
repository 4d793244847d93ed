"""Covariates."""
