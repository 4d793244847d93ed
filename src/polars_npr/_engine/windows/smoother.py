"""Linear smoothers: the weights on y that make an estimate, as functions of x."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Index, rows_of
from .design import Windows
from .newton import newton_basis, newton_values


class Shape(NamedTuple):
    """How a summand depends on x. Between the edges and kinks of some windows' kernels it is a
    polynomial of at most this degree or, under the Gaussian kernel, as smooth as that is."""

    windows: Sequence[Windows]
    degree: int
    is_rough: bool = False
    """Only degrees of freedom rest on the terms of over half that degree."""


@dataclass(frozen=True)
class Term:
    """In each window, its kernel times a polynomial in u = (x - c) / bandwidth."""

    windows: Windows
    nodes: Floats
    coefficients: Floats
    """Shaped (window, basis), or (window, smoother, basis) in a stack."""

    def __call__(self, owner: Index, d: Floats) -> Floats:
        u = d / self.windows.bandwidth[owner, None]
        coefficients, nodes = rows_of(self.coefficients, owner), rows_of(self.nodes, owner)
        if coefficients.ndim == 3:
            basis = newton_basis(nodes, u, coefficients.shape[-1] - 1, self.windows.kernel(u))
            return (coefficients @ basis.swapaxes(0, 1)).swapaxes(0, 1)
        values = newton_values(coefficients, nodes, u)
        values *= self.windows.kernel(u)
        return values


@dataclass(frozen=True)
class Smoother:
    """A sum of terms. Times a row's own weight, it is that row's share in the estimate."""

    terms: Sequence[Term]

    @classmethod
    def stack(cls, smoothers: Sequence["Smoother"]) -> "Smoother":
        """Several as one, whose values have a first axis over them. Terms of one fit share work."""
        by_fit: dict[tuple[Windows, int], list[tuple[int, Term]]] = {}
        for k, smoother in enumerate(smoothers):
            for term in smoother.terms:
                by_fit.setdefault((term.windows, id(term.nodes)), []).append((k, term))
        terms = []
        for (windows, _), own in by_fit.items():
            size = max(term.coefficients.shape[1] for _, term in own)
            coefficients = np.zeros((len(windows.size), len(smoothers), size))
            for k, term in own:
                coefficients[:, k, : term.coefficients.shape[1]] += term.coefficients
            terms.append(Term(windows, own[0][1].nodes, coefficients))
        return cls(terms)

    def __call__(self, owner: Index, d: Floats) -> Floats:
        """Its values, shaped like d = x - c, which has a line for each window in `owner`."""
        values = self.terms[0](owner, d)
        for term in self.terms[1:]:
            values += term(owner, d)
        return values

    def __mul__(self, factor: Array | float) -> "Smoother":
        column = np.asarray(factor)[..., None]
        return Smoother([Term(t.windows, t.nodes, t.coefficients * column) for t in self.terms])

    def __sub__(self, other: "Smoother") -> "Smoother":
        both = Smoother.stack([self, other]).terms
        return Smoother(
            [Term(t.windows, t.nodes, t.coefficients[:, 0] - t.coefficients[:, 1]) for t in both]
        )

    def shape(self, power: int = 1, *others: "Smoother") -> Shape:
        """That of a product of so many of it, or of it and the `others`."""
        terms = [term for one in (self, *others) for term in one.terms]
        degree = max(term.coefficients.shape[-1] for term in terms) + 1
        return Shape(list(dict.fromkeys(term.windows for term in terms)), power * degree)

    @property
    def magnitude(self) -> Floats:
        """The largest coefficient in each window, as a unit for its values."""
        return np.max([np.abs(term.coefficients).max(axis=1) for term in self.terms], axis=0)
