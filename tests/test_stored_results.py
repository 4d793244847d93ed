"""Results saved by version 0.1.0. Never regenerate them: they stand for users' files."""

from pathlib import Path

import polars as pl
from samples import call


def test_a_stored_result_still_opens_and_keeps_its_columns(data, name):
    stored = pl.read_parquet(Path(__file__).parent / "stored" / f"{name}.parquet")
    assert "site = south" in str(stored.npr.summary())
    assert stored.npr.plot().data.filter(part="fit").height > 0
    assert stored.schema.items() <= call(name, data, by="site").schema.items()
