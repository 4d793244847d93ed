"""Linear smoothers: the weights on y that make an estimate, as functions of x."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Floats, Index, rows_of
from .design import Windows
from .newton import newton_basis, newton_values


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

    @property
    def degree(self) -> float:
        """A bound on its degree as a polynomial between breaks."""
        if not self.terms[0].windows.kernel.is_polynomial:
            return np.inf
        return max(term.coefficients.shape[-1] for term in self.terms) + 1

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
        breaks = np.concatenate([low[None], *(one.breaks for one in self.windows), high[None]])
        breaks = np.minimum(np.maximum(breaks, low), high)
        return breaks if len(self.terms) == 1 else np.sort(breaks, axis=0)
