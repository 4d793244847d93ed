"""Linear smoothers: the weights on y that make an estimate, as functions of x."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array, Floats, Index
from .design import Windows


def newton_values(coefficients: Floats, nodes: Floats, u: Floats) -> Floats:
    """c0 + c1 (u - z0) + c2 (u - z0)(u - z1) + ..., with a polynomial for each line of u."""
    order = coefficients.shape[1] - 1
    if order == 0:
        return np.broadcast_to(coefficients, u.shape).copy()
    values, factor = u - nodes[:, order - 1, None], np.empty_like(u)
    values *= coefficients[:, order, None]
    for k in reversed(range(order)):
        values += coefficients[:, k, None]
        if k:
            values *= np.subtract(u, nodes[:, k - 1, None], out=factor)
    return values


@dataclass(frozen=True)
class Term:
    """In each window, its kernel times a polynomial in u = (x - c) / bandwidth."""

    windows: Windows
    nodes: Floats
    coefficients: Floats

    def __call__(self, owner: Index, d: Floats) -> Floats:
        u = d / self.windows.bandwidth[owner, None]
        values = newton_values(self.coefficients[owner], self.nodes[owner], u)
        values *= self.windows.kernel(u)
        return values


@dataclass(frozen=True)
class Smoother:
    """A sum of terms. Times a row's own weight, it is that row's share in the estimate."""

    terms: Sequence[Term]

    def __call__(self, owner: Index, d: Floats) -> Floats:
        values = self.terms[0](owner, d)
        for term in self.terms[1:]:
            values += term(owner, d)
        return values

    def __mul__(self, factor: Array | float) -> "Smoother":
        column = np.asarray(factor)[..., None]
        return Smoother([replace(t, coefficients=t.coefficients * column) for t in self.terms])

    def __sub__(self, other: "Smoother") -> "Smoother":
        terms = list(self.terms)
        for term in (other * -1).terms:
            if term.nodes is terms[-1].nodes and term.windows is terms[-1].windows:
                pair = (terms.pop().coefficients, term.coefficients)
                merged = np.zeros((len(term.nodes), max(part.shape[1] for part in pair)))
                for part in pair:
                    merged[:, : part.shape[1]] += part
                term = replace(term, coefficients=merged)
            terms.append(term)
        return Smoother(terms)

    @property
    def degree(self) -> float:
        """A bound on its degree as a polynomial between breaks."""
        if not self.terms[0].windows.kernel.is_polynomial:
            return np.inf
        return max(term.coefficients.shape[1] for term in self.terms) + 1

    @property
    def windows(self) -> list[Windows]:
        return list(dict.fromkeys(term.windows for term in self.terms))

    @property
    def span(self) -> Floats | None:
        """For a Gaussian kernel, the `Windows.span` of its narrowest term."""
        return None if self.degree < np.inf else np.min([one.span for one in self.windows], axis=0)

    @property
    def magnitude(self) -> Floats:
        """The largest coefficient in each window, as a unit for its values."""
        return np.max([np.abs(term.coefficients).max(axis=1) for term in self.terms], axis=0)

    def breaks(self, low: Index, high: Index) -> Index:
        """The sites that cut each range [low, high) into pieces where it is one polynomial."""
        breaks = np.concatenate([one.breaks for one in self.windows])
        return np.vstack([low, np.sort(np.clip(breaks, low, high), axis=0), high])
