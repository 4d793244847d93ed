"""Importing this module gives Dask frames the `.npr` namespace, with every estimator.

The rows are shuffled so that each group lies in one partition, and each partition then runs the
Polars plan. The result is a lazy Dask frame, sorted within each partition only.

Examples
--------
>>> import dask.dataframe as dd
>>> import polars_npr as npr
>>> import polars_npr.dask
>>> ddf = dd.from_pandas(npr.datasets.load("curve_sim").to_pandas(), npartitions=3)
>>> len(ddf.npr.lprobust("y", "x", by="site", neval=5).compute())
10
"""

from ._api import dask as _dask  # noqa: F401

__all__: list[str] = []
