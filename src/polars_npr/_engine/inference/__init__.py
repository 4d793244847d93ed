"""Intervals, bands, p-values and tests."""
