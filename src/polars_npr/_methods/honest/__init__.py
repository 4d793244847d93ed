"""Intervals that allow for the worst bias of a local linear fit, given a bound on curvature."""
