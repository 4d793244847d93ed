"""Where the rows lie, the windows on them, and the functions of x that weight them."""

from .design import Clusters, Design, Windows
from .kernels import (
    COMPACT_KERNELS,
    EPANECHNIKOV,
    GAUSSIAN,
    KERNELS,
    TRIANGULAR,
    UNIFORM,
    Kernel,
    edge_constants,
    gauss_legendre,
)
from .neighbours import Blocks, Matching, Neighbours
from .newton import (
    leja_nodes,
    newton_basis,
    newton_values,
    power_in_newton_basis,
    taylor_coefficients,
)
from .smoother import Shape, Smoother, Term
