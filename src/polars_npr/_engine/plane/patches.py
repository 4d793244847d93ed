"""What the rows show on the smallest scale, where no bandwidth enters."""

import math

import numpy as np
import scipy

from ..base.arrays import Floats, Index, Mask
from .fit import terms_of

_PLACES, _SINGLE_PLACES = 20, 96
"""Those of a patch. More leave a bent surface in the residuals, which passes for likeness where
places have several rows. Fewer blur the likeness of single rows along an axis."""
_FEWEST_REPEATS = 10
"""Fewer repeats in a patch tell the noise too roughly for an F ratio. See `troubled_rows`."""
_LEAST_RATIO, _SPREAD = 1.3, 2.5
"""The median ratio must be material, and its log past 2.5 / sqrt(patches): about three errors."""
_NEIGHBOURS = 12
"""More find a thinner mix of the sides, and sooner take a bend of the boundary for one."""


def _places_of(x: Floats) -> Index:
    """Number the rows' places, by the first axis and then the second.

    Rows share one if they are far closer than rows usually are, as repeated readings of a site are.
    """
    low, middle, high = np.quantile(x, [0.25, 0.5, 0.75], axis=1)[..., None]
    step = (high - low) / (1.3 * math.sqrt(x.shape[1]))
    x = np.where(step > 0, np.round((x - middle) / step), x)
    order = np.lexsort(x[::-1])
    place = np.empty(len(order), dtype=np.intp)
    place[order] = np.append(0, np.diff(x[:, order]).any(axis=0).cumsum())
    return place


def off_the_surface(x: Floats, y: Floats) -> tuple[Floats, bool]:
    """Each row's rank in y less a cubic through its patch of places, or NaN in none. And whether
    the places' means lie further off than the spread of their own rows explains, by the median F.
    """
    # Ranks keep an outlier from pulling a whole patch one way.
    place, ordered = _places_of(x), np.sort(y)
    y = (ordered.searchsorted(y) + ordered.searchsorted(y, "right")) / 2
    counts = np.bincount(place)
    *places, means = (np.bincount(place, one) / counts for one in (*(x - x[:, :1]), y))
    size = _SINGLE_PLACES if len(counts) > max(0.8 * len(y), 4 * _SINGLE_PLACES) else _PLACES
    errors, patches = np.full(len(counts), np.nan), len(counts) // size
    if not patches:
        return errors[place], False
    # Strips along the first axis, each of which is cut along the second.
    strip = (np.arange(patches) * math.isqrt(patches) // patches).repeat(size)
    own = np.lexsort([places[1][: len(strip)], strip]).reshape(patches, size)
    d = np.array([one[own] - one[own].mean(axis=1, keepdims=True) for one in (*places, means)])
    (u, v), root = (
        d[:2] / np.abs(d[:2]).max(axis=2, keepdims=True).clip(1e-300),
        np.sqrt(counts[own]),
    )
    of_u, of_v = ([1, one, one * one, one * one * one] for one in (u, v))
    terms = np.stack([root * of_u[j] * of_v[k] for j, k in terms_of(3)], axis=2)
    inverse, centred = np.linalg.pinv(terms, rtol=1e-8), root * d[2]
    left = centred - (terms @ (inverse @ centred[..., None]))[..., 0]
    left *= np.abs(left) > 1e-9 * np.abs(centred).max(axis=1, keepdims=True)
    errors[own], deviations = left / root, y - means[place]

    df, repeats = size - np.einsum("pjk,pkj->p", terms, inverse), (counts[own] - 1).sum(axis=1)
    within = np.bincount(place, deviations**2)[own].sum(axis=1)
    ratio = (np.vecdot(left, left) / df / (within / repeats))[repeats >= _FEWEST_REPEATS]
    ratio = ratio[~np.isnan(ratio)]
    is_scattered = 3 * len(ratio) > patches and bool(
        np.median(ratio) > max(_LEAST_RATIO, math.exp(_SPREAD / math.sqrt(len(ratio))))
    )
    return deviations + errors[place], is_scattered


def is_enclosed(x: Floats, side: Mask) -> Mask:
    """Whether each row has, among its nearest, rows of the other side in all four quadrants.

    That cannot happen along a boundary, unless it winds more tightly than the rows are spaced.
    """
    found = np.zeros(len(side), dtype=bool)
    for own in (side, ~side):
        found[own] = _is_within(x[:, own], x[:, ~own])
    if not (rows := np.flatnonzero(found)).size:
        return found
    _, near = scipy.spatial.cKDTree(x.T).query(x.T[rows], min(_NEIGHBOURS + 1, len(side)))
    is_other, d = side[near] != side[rows, None], x[:, near] - x[:, rows, None]
    quadrants = [(one * d[0] >= 0) & (other * d[1] >= 0) for one in (-1, 1) for other in (-1, 1)]
    found[rows] = np.all([(quadrant & is_other).any(axis=1) for quadrant in quadrants], axis=0)
    return found


def _is_within(x: Floats, others: Floats) -> Mask:
    """Whether each row has `others` in all four quadrants, however far: a cheap first test."""
    found = np.ones(x.shape[1], dtype=bool)
    for one in (-1, 1):
        order = np.argsort(one * others[0])
        before = (one * others[0, order]).searchsorted(one * x[0], "right")
        for other in (-1, 1):
            highest = np.maximum.accumulate(np.append(-np.inf, other * others[1, order]))
            found &= highest[before] >= other * x[1]
    return found
