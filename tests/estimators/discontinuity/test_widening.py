"""A selected bandwidth can always be fitted."""

import polars as pl
import pytest
from samples import call, sample

import polars_npr as npr

OPTIONS = [
    {},
    {"bwselect": "certwo"},
    {"bwselect": "ik"},
    {"bwselect": "mmse"},
    {"vce": "hc1", "rho": 3},
    {"cluster": (pl.col("x") * 30).floor()},
    {"weights": "w", "p": 2},
]


@pytest.mark.parametrize("options", OPTIONS)
def test_across_a_hole_at_the_cutoff(options):
    frame = sample(1500).filter((pl.col("x") - 0.5).abs() > 0.3)
    fit = call("rdrobust", frame, **options).row(0, named=True)
    assert min(fit["h_left"], fit["h_right"]) > 0.3
    assert fit["conf_low"] < 0 < fit["conf_high"]
    if options.get("bwselect") != "mmse":
        assert "was widened. The gap between the cutoff and the nearest row is 0.30" in fit["note"]


@pytest.mark.parametrize("options", OPTIONS[:5])
def test_in_small_groups(options):
    frame = sample(18_000).with_columns(g=pl.int_range(pl.len()) % 300)
    assert call("rdrobust", frame, by="g", **options)["estimate"].null_count() == 0


def test_the_selector_reports_what_is_fitted_and_a_given_bandwidth_stays():
    frame = sample(1500).filter((pl.col("x") - 0.5).abs() > 0.3)
    columns = ["h_left", "h_right", "b_left", "b_right", "note"]
    fit = call("rdrobust", frame)
    assert call("rdbwselect", frame, bwselect="mserd")[columns].equals(fit[columns])
    assert fit["h_left"][0] == fit["h_right"][0]
    with pytest.raises(npr.NprError, match="0 distinct values"):
        call("rdrobust", frame, h=0.2)
