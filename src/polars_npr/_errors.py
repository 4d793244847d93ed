"""The package's error and warning, and the hint that follows a misspelt name."""

import difflib
from collections.abc import Iterable


class NprError(ValueError):
    """An option or a data set from which no estimate can be made.

    Examples
    --------
    >>> import polars_npr as npr
    >>> try:
    ...     npr.snooping_cv(2, level=0.95)
    ... except npr.NprError as error:
    ...     print(error)
    level=0.95 is not in percent. For 95%, pass level=95.
    """

    __module__ = "polars_npr"


class NprWarning(UserWarning):
    """Some rows of a result are null. Their `note` column says why.

    Examples
    --------
    >>> import warnings
    >>> import polars_npr as npr
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", npr.NprWarning)
    ...     fit = npr.datasets.load("curve_sim").npr.lprobust("y", "x", by="x", eval=0.5)
    >>> fit["estimate"].count()
    0
    """

    __module__ = "polars_npr"


class UnknownOption(NprError, TypeError):
    """Python raises a TypeError for an unknown keyword, so programs may catch either."""


def suggestion(word: str, known: Iterable[str], least: float = 0.5) -> str:
    """' Did you mean ...?' with the nearest of the known words, or nothing."""
    folded = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), folded, n=1, cutoff=least)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
