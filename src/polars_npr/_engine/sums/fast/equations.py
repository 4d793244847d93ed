"""One pass gives a fit's normal equations and the meat of its sandwich, M = sum k^2 f^2 r r'.

The `nn` variance of any of its coefficients is then c' M c, but for the sites at a window's ends.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Index, rows_of
from ...windows import Windows, newton_basis


class Meat(NamedTuple):
    nodes: Floats
    matrix: Floats

    def sandwich(self, c: Floats) -> tuple[Floats, Floats]:
        """c' M c, and the size of its terms, which sets its rounding."""
        meat = self.matrix[:, : c.shape[1], : c.shape[1]]
        value = np.einsum("wj,wj->w", c, np.einsum("wjk,wk->wj", meat, c))
        return value, np.einsum("wj,wjj->w", c * c, meat)


def side_by_side(
    windows: Windows,
    nodes: Floats,
    order: int,
    columns: int,
    owner: Index,
    d: Floats,
    *masses: Array,
) -> Sequence[Array]:
    """Each line's G, sum k r y and any M, shaped (line, basis, their columns).

    The masses are w, then w y for each of so many `columns`, then w^2 f^2 if M is wanted.
    """
    u, (w, *others) = d / windows.bandwidth[owner, None], masses
    kernel, size, has_meat = windows.kernel.inside(u), nodes.shape[1] + 1, len(others) > columns
    # One allocation is reused by the next tile, where several would go back to the system.
    table = np.empty((2 * size + columns + (order + 1) * has_meat, *u.shape))
    basis, right = table[:size], table[size:]
    newton_basis(rows_of(nodes, owner), u, size - 1, out=basis)

    def weigh(rows: Floats, factor: Floats, mass: Array) -> None:
        """Fill some rows with factor * mass times the first members of the basis."""
        np.multiply(factor, mass, out=rows[0])
        np.multiply(basis[1 : len(rows)], rows[0], out=rows[1:])

    weigh(right[:size], kernel, w)
    for k in range(columns):
        np.multiply(kernel, others[k], out=right[size + k])
    if has_meat:
        weigh(right[size + columns :], np.square(kernel, out=kernel), others[columns])
    return [basis[: order + 1].swapaxes(0, 1) @ right.transpose(1, 2, 0)]
