"""Polynomial quantile regression in many windows at once."""

from .folding import Window, solve
from .simplex import Solution
