"""Quantile curves. The method is this project's, and not the papers'."""
