"""Roots and minima of many sums of powers at once: c0 t^e0 + c1 t^e1 + ..., for t > 0."""

from collections.abc import Sequence

import numpy as np
import scipy

from .arrays import Floats

_HALVINGS = 48
"""Each gives one more bit of a root, and costs one more pass."""
_SMALLEST = 1e-18
"""The search starts at this share of its upper end, which is as good as 0."""


def balance(order: int, j: int, variance: Floats, squared_bias: Floats) -> Floats:
    """The minimiser of H^(2(order + 1 - j)) squared_bias + variance / H^(2j + 1)."""
    ratio = (2 * j + 1) * variance / (2 * (order + 1 - j) * squared_bias)
    return ratio ** (1 / (2 * order + 3))


def or_else(bandwidth: Floats, fallback: Floats | float) -> Floats:
    """Replace a bandwidth that came out zero, infinite or 0/0."""
    return np.where(np.isfinite(bandwidth) & (bandwidth > 0), bandwidth, fallback)


def power_sum_roots(
    coefficients: Floats, exponents: Sequence[int] | Floats, low: Floats, high: Floats
) -> Floats:
    """Every sign change within [low, high], in increasing order, padded with `high`.

    `coefficients` has a row for each term. By Rolle's theorem the roots are separated by those
    of a derivative that has one term fewer, so none is missed, however close together.
    """
    powers = np.asarray(exponents, dtype=float) - exponents[0]
    if len(powers) == 1:
        return np.empty((0, len(high)))
    turns = power_sum_roots(coefficients[1:] * powers[1:, None], powers[1:], low, high)

    def is_positive(log_t: Floats, terms: Floats) -> Floats:
        constant, rest = terms[0], terms[1:]
        return constant + np.einsum("kn,kn->n", rest, np.exp(powers[1:, None] * log_t)) > 0

    ends = np.log(np.vstack([low, turns, high]))
    signs = np.array([is_positive(end, coefficients) for end in ends])
    piece, column = np.nonzero(signs[:-1] != signs[1:])
    left, width = ends[piece, column], ends[piece + 1, column] - ends[piece, column]
    terms, sign = coefficients[:, column], signs[piece, column]
    for _ in range(_HALVINGS if len(piece) else 0):
        width /= 2
        left += width * (is_positive(left + width, terms) == sign)
    roots = np.repeat(high[None], len(ends) - 1, axis=0)
    roots[piece, column] = np.exp(left + width / 2)
    return np.sort(roots, axis=0)


def first_minimum(
    terms: Sequence[Floats], exponents: Sequence[int], high: Floats, *, signed: bool = False
) -> Floats:
    """The first local minimum on (0, high] of a power sum that is infinite at zero.

    With `signed` it is that of the absolute value, for which a root is a minimum too.
    """
    *terms, high = np.broadcast_arrays(*terms, high)
    coefficients, low = np.array(terms), high * _SMALLEST
    slopes = coefficients * np.array(exponents)[:, None]
    first = power_sum_roots(slopes, exponents, low, high)[0]
    if signed:
        first = np.minimum(first, power_sum_roots(coefficients, exponents, low, high)[0])
    return np.where(np.isfinite(coefficients).all(axis=0), first, np.nan)


def nprobust_minimum(
    terms: Sequence[Floats], exponents: Sequence[int], unit: Floats, high: Floats
) -> Floats:
    """The minimum of the absolute value as nprobust finds it, with t in multiples of `unit`.

    Its search has a tolerance in the units of x, and may stop at any local minimum.
    """
    eps = 2.0**-52
    *terms, unit, high = np.broadcast_arrays(*terms, unit, high)
    coefficients = np.array(terms)

    def objective(h: float, pairs: list[tuple[float, int]], scale: float) -> float:
        t = h / scale
        return abs(sum(coefficient * t**exponent for coefficient, exponent in pairs))

    found = np.full(len(high), np.nan)
    for k in np.flatnonzero(np.isfinite(coefficients).all(axis=0) & (high * unit > eps)):
        found[k] = scipy.optimize.minimize_scalar(
            objective,
            args=(list(zip(coefficients[:, k], exponents, strict=True)), unit[k]),
            bounds=(eps, high[k] * unit[k]),
            method="bounded",
            options={"xatol": eps**0.25},
        ).x
    return found / unit
