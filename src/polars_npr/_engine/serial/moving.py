"""Sums over the times around each time, by which the noise's size may change along a series."""

import math

import numpy as np

from ..base.arrays import Floats

_SHORTEST_REACH = 30
"""A longer reach gives a steadier size of the noise, and follows its changes more slowly."""


def moving_sum(values: Floats) -> Floats:
    """Under triangular weights, which fall from 1 to 0 over max(30, 2 sqrt(m)) of the m times."""
    reach, sums = max(_SHORTEST_REACH, round(2 * math.sqrt(len(values)))), values
    for _ in range(2):
        running = np.concatenate([np.zeros(reach), sums, np.zeros(reach - 1)]).cumsum()
        sums = running[reach:] - running[:-reach]
    return sums[reach - 1 : 1 - reach] / reach


def moving_ratio(top: Floats, bottom: Floats) -> Floats:
    """Zero where the bottom is lost to rounding beside far larger values."""
    sums = moving_sum(bottom)
    return moving_sum(top) / np.where(sums > 0, sums, np.inf)
