"""Densities as the slope of a local fit to the distribution function, and tests at a cutoff."""
