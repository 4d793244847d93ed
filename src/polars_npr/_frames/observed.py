"""A fit together with the rows that it used, for a chart to draw behind it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from .._engine.base.arrays import owners
from .._shared.declaration.calls import Declaration
from .._shared.declaration.roles import COVS, WEIGHTS, Reads
from .._shared.regression.adjustment import net_of_covariates
from .plan import prepare
from .time import is_time


def fit_with_rows(
    declaration: Declaration, table: Any, arguments: Mapping[str, Any]
) -> tuple[pl.DataFrame, pl.DataFrame, pl.Series | None, pl.Series | None]:
    """The result, the rows, their weights and their counts. The table is read once.

    The rows have the keys, x and each outcome, under the names that a chart gives them. An outcome
    is net of any covariates, and null in a row that its fit left out.
    """
    job, plan = prepare(declaration, table, arguments)
    series, offsets, keys = groups = job.unpack(plan.collect())
    result, cast = job.result(*groups, warns=True), job.cast
    source = job.source(series, offsets)
    weights = source.values[cast.columns[WEIGHTS][0].slot] if WEIGHTS in cast.columns else None

    rows = {key.label: keys[key.name].gather(owners(source.offsets)) for key in cast.keys}
    for block in cast.blocks if len(result) else ():
        is_complete = source.complete(block)
        is_used = pl.Series(is_complete if weights is None else is_complete & (weights > 0))
        for role, (column, *_) in block.items():
            values = source.series[column.slot]
            if role.is_repeated and not is_time(column.dtype):
                numbers = source.values[column.slot].copy()
                if COVS in block:
                    with np.errstate(all="ignore"):
                        numbers[is_complete] = net_of_covariates(source.batch(block))
                values = pl.Series(numbers)
            if role.is_repeated:
                rows[column.label] = values.zip_with(is_used, values.clear(1))
            elif role.reads is Reads.POSITIONS:
                rows[column.label] = values
    weight, count = (None if one is None else pl.Series(one) for one in (weights, source.counts))
    return result, pl.DataFrame(rows), weight, count
