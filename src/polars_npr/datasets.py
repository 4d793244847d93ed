"""Public data sets for examples. `data/README.md` gives their sources and columns."""

from pathlib import Path as _Path

import polars as _pl

from ._errors import NprError as _NprError
from ._errors import suggestion as _suggestion

__all__ = ["load", "names"]


def _folder() -> _Path:
    """The copy inside an installed wheel, or else the repository's."""
    installed = _Path(__file__).parent / "_data"
    return installed if installed.is_dir() else _Path(__file__).parents[2] / "data"


def names() -> list[str]:
    """List the data sets.

    Returns
    -------
    list of str
        The names that `load` takes.

    Examples
    --------
    >>> "senate" in names()
    True
    """
    return sorted(path.stem for path in _folder().glob("*.csv"))


def load(name: str) -> _pl.DataFrame:
    """Read a data set.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    DataFrame
        Its rows, with nulls where values are missing.

    Examples
    --------
    >>> load("lee08").columns
    ['margin', 'voteshare']
    """
    if name not in names():
        raise _NprError(
            f"There is no data set {name!r}.{_suggestion(str(name), names())} "
            f"The names are {', '.join(names())}."
        )
    return _pl.read_csv((_folder() / f"{name}.csv").read_bytes(), infer_schema_length=None)
