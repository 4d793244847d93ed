"""Regression curves, their selectors, and contrasts between arms."""
