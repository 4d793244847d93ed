"""Critical values for bandwidth snooping, for estimates made by any means."""

from . import deferred
from .types import Numbers


def snooping_cv(
    ratio: Numbers,
    method: str = "exact",
    *,
    kernel: str = "tri",
    p: int = 1,
    deriv: int = 0,
    boundary: bool | float = True,
    level: float = 95,
    sided: int = 2,
) -> float:
    """Find the critical value that holds at all bandwidths tried (Armstrong and Kolesár 2018).

    Parameters
    ----------
    ratio : float or sequence
        The largest bandwidth over the smallest, for a continuous range; or the bandwidths.
    method : {"exact", "extreme-value"}
        The second is the paper's limit for large ratios. It is poor, and only for illustration.
    kernel : {"tri", "epa", "uni"}
        Triangular, Epanechnikov or uniform.
    p, deriv : int
        The order of the fit, and the derivative estimated.
    boundary : bool or float
        True at an edge or a cutoff, False in the interior, or the distance to the edge in units
        of the smallest bandwidth.
    level : float
        The confidence level in percent, at least 50.
    sided : {2, 1}
        For a band, or for a one-sided bound.

    Returns
    -------
    float
        The multiple of the standard error. Equal calls give equal results.

    Examples
    --------
    >>> import polars_npr as npr
    >>> round(npr.snooping_cv(1), 2), round(npr.snooping_cv(3, kernel="uni"), 2)
    (1.96, 2.64)
    """
    return deferred.Snooping(deferred.Options(locals())).critical_value()


def snooping_coverage(
    ratio: Numbers,
    *,
    kernel: str = "tri",
    p: int = 1,
    deriv: int = 0,
    boundary: bool | float = True,
    level: float = 95,
    sided: int = 2,
) -> float:
    """Find how often unadjusted intervals cover at all bandwidths tried.

    Parameters
    ----------
    ratio, kernel, p, deriv, boundary, level, sided
        As in `snooping_cv`.

    Returns
    -------
    float
        The coverage, in percent.

    Examples
    --------
    >>> import polars_npr as npr
    >>> round(npr.snooping_coverage(2, kernel="uni"))
    83
    """
    return deferred.Snooping(deferred.Options(locals())).coverage()


def snooping_breakdown(
    estimate: float,
    std_error: float,
    null: float = 0,
    *,
    kernel: str = "tri",
    p: int = 1,
    deriv: int = 0,
    boundary: bool | float = True,
    level: float = 95,
    sided: int = 2,
) -> float:
    """Find how wide a range of bandwidths a significant result could survive.

    Parameters
    ----------
    estimate, std_error : float
        The reported result.
    null : float
        The value that it rejects.
    kernel, p, deriv, boundary, level, sided
        As in `snooping_cv`.

    Returns
    -------
    float
        The ratio of bandwidths at which significance is lost, to about 10%. NaN if the result was
        never significant; infinity if it survives a ratio of a million.

    Examples
    --------
    >>> import polars_npr as npr
    >>> round(npr.snooping_breakdown(2.64, 1, kernel="uni"))
    3
    """
    return deferred.Snooping(deferred.Options(locals())).breakdown()
