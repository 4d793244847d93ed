"""Importing this module gives Dask frames the `.npr` namespace: every estimator, and `collapse`.

With `by`, the rows are shuffled so that each group lies in one partition, and each partition then
runs the Polars plan. The result is a lazy Dask frame, sorted within each partition only.

`collapse` needs no `by` and no shuffle, so one sample can span a cluster. Its cells are a lazy
frame of one partition. Unless `step` is given, the call first reads the rows to set their widths.

Examples
--------
>>> import dask.dataframe as dd
>>> import polars_npr as npr
>>> import polars_npr.dask
>>> ddf = dd.from_pandas(npr.datasets.load("curve_sim").to_pandas(), npartitions=3)
>>> len(ddf.npr.lprobust("y", "x", by="site", neval=5).compute())
10
>>> cells = ddf.npr.collapse("y", "x")
>>> len(cells.npr.lprobust("y", "x", counts="n", sd="y_sd", neval=5).compute())
5
"""

from ._api import dask as _dask  # noqa: F401

__all__: list[str] = []
