"""Interrupts, serialised plans and memory."""

import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from samples import call

import polars_npr as npr
from polars_npr._engine.local import fit
from polars_npr._engine.windows import kernels
from polars_npr._frames import pieces
from polars_npr._shared.contract import limits


def test_ctrl_c_stops_a_grouped_call_at_once(data, monkeypatch):
    fits = []

    def interrupted(*_):
        fits.append(threading.current_thread())
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(fit, "leja_nodes", interrupted)
    monkeypatch.setattr(pieces, "_PIECE_ROWS", 50)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            data.npr.lprobust("y", "x", by="cluster")
    finally:
        signal.signal(signal.SIGINT, before)
    assert fits == [threading.main_thread()]


@pytest.mark.parametrize("kernel", kernels.KERNELS, ids=lambda kernel: kernel.name)
def test_a_kernel_is_itself_after_pickling(kernel):
    assert pickle.loads(pickle.dumps(kernel)) is kernel


def test_serialised_plans_give_the_same_bits_in_another_process(data, tmp_path):
    plans = [call(name, data.lazy(), kernel="uni") for name in ("rdsnoop", "lpsnoop", "contrast")]
    plans.append(call("kdrobust", data.lazy(), kernel="uni", compat=True, by="site"))
    plans.append(data.lazy().select(npr.smooth("y", "x", kernel="uni")))
    for number, plan in enumerate(plans):
        plan.serialize(tmp_path / f"{number}.plan")
    program = (
        "import pathlib, polars as pl\n"
        "for path in pathlib.Path().glob('*.plan'):\n"
        "    pl.LazyFrame.deserialize(path).collect().write_parquet(path.stem)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    for number, plan in enumerate(plans):
        assert pl.read_parquet(tmp_path / str(number)).equals(plan.collect())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lprobust", {"neval": 100_000, "nnmatch": 1000}),
        ("lprobust", {"neval": 100_000, "p": 8, "bwselect": "mse-dpi"}),
        ("lpbwselect", {"imsegrid": 10_000, "nnmatch": 1000}),
        ("kdrobust", {"neval": 100_000, "by": "cluster"}),
        ("kdrobust", {"neval": 1000, "covgrid": True, "by": "cluster"}),
        ("contrast", {"neval": 100_000, "treatment": "cluster", "band": False}),
        ("lpsnoop", {"eval": np.zeros(100), "h": np.arange(1, 1001), "by": "cluster"}),
    ],
)
def test_limits_that_together_exceed_the_memory_are_refused(data, monkeypatch, name, options):
    monkeypatch.setattr(pieces, "_memory_limit", lambda: 2e9)
    monkeypatch.setattr(pieces, "pairwise", None)  # No fit may start.
    with pytest.raises(npr.NprError, match=r"needs about .* GB of memory, and 1\.9 GB"):
        call(name, data, **options)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap.")
def test_a_cap_on_the_process_counts():
    program = (
        "import resource; from samples import call, sample\n"
        "resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))\n"
        "call('lprobust', sample(), neval=20_000, nnmatch=1000)"
    )
    tests = Path(__file__).parents[1]
    run = subprocess.run([sys.executable, "-c", program], cwd=tests, capture_output=True, text=True)
    assert "NprError: This call needs about" in run.stderr


@pytest.mark.parametrize("name", ["lprobust", "kdrobust", "contrast", "contrast_test"])
def test_points_times_clusters_is_limited_only_across_points(data, monkeypatch, name):
    monkeypatch.setattr(limits, "CLUSTER_CELLS", 100)
    joint = {} if name == "contrast_test" else {"band": True}
    with pytest.raises(npr.NprError, match="Points times clusters is past the limit of 100"):
        call(name, data, cluster="cluster", **joint)
    if joint:
        assert call(name, data, cluster="cluster", band=False)["estimate"].null_count() == 0
