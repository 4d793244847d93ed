"""Calls that a type checker must accept. `.ci/run` runs mypy on this file; nothing executes it."""

from datetime import time
from typing import assert_type

import pandas as pd
import polars as pl

import polars_npr as npr


class Stream:
    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


def calls(table: pd.DataFrame) -> None:
    assert_type(npr.lprobust(pl.LazyFrame(), "y", "x"), pl.LazyFrame)
    assert_type(npr.lprobust(pl.DataFrame(), "y", "x", eval="data", h="30d"), pl.DataFrame)
    assert_type(npr.rdrobust(table, "y", "x", c=time(8), covs=table.columns), pl.DataFrame)
    assert_type(npr.kdrobust(Stream(), "x"), pl.DataFrame)
    npr.plot(npr.lprobust(table, "y", "x"), data=table)
    npr.lpplot(table, "y", "x")
