"""`collapse` gives cells whose fit is that of the rows."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import assert_same, sample
from shapes import ROWS, SHAPES, rows_of

import polars_npr as npr

CELLS = {"counts": "n", "sd": "y_sd"}


def assert_close(of_cells, of_rows, in_errors=0.05, of_error=0.01):
    for estimate, error in (("estimate", "std_error"), ("estimate_bc", "std_error_rb")):
        assert (abs(of_cells[estimate] - of_rows[estimate]) / of_rows[error]).max() < in_errors
        assert abs(of_cells[error] / of_rows[error] - 1).max() < of_error


@pytest.mark.parametrize("shape", SHAPES)
def test_no_estimate_moves_by_a_twentieth_of_its_error(shape):
    rows = rows_of(shape)
    cells = rows.npr.collapse("y", "x")
    assert len(cells) < 105_000
    assert cells["n"].sum() == ROWS
    assert cells["x"].is_sorted()
    points = rows["x"].sort().gather(np.linspace(0.002, 0.998, 15) * ROWS // 1).unique().sort()
    options = {"eval": points, "h": rows.npr.lprobust("y", "x", eval=points)["h"]}
    nn, hc1 = (
        [
            table.npr.lprobust("y", "x", **options, **named, vce=vce)
            for table, named in ((cells, CELLS), (rows, {}))
        ]
        for vce in ("nn", "hc1")
    )
    assert_close(*hc1, of_error=0.001)
    # Three neighbours give the rows' error a noise of its own, which a cell's deviation lacks.
    for error in ("std_error", "std_error_rb"):
        low, high = np.sort([nn[1][error], hc1[1][error]], axis=0)
        assert (nn[0][error] > pl.Series(0.99 * low)).all()
        assert (nn[0][error] < pl.Series(1.01 * high)).all()


def test_a_window_that_reaches_across_a_gap_finds_the_last_rows():
    rows = rows_of("outliers", 1_000_000).with_columns(pl.col("x").clip(-20, 20))
    options = {"eval": [-5, 5], "h": [5 + 1e-4, 4 + 1e-4], "vce": "hc1"}
    of_rows = rows.npr.lprobust("y", "x", **options)
    assert of_rows["n_eff"].max() < 200
    assert_close(rows.npr.collapse("y", "x").npr.lprobust("y", "x", **options, **CELLS), of_rows)


@pytest.mark.parametrize("step", [None, 0.003])
@pytest.mark.parametrize("c", [0.3, [0.3, 0.7], "c"])
def test_no_cell_straddles_a_cutoff(c, step):
    rows = rows_of("normal").with_columns(
        pl.col("x").round(5), g=pl.int_range(ROWS) % 2, c=0.3 + 0.4 * (pl.int_range(ROWS) % 2)
    )
    rows = rows.with_columns(
        c=pl.col("c").round(1), side=sum(pl.col("x") >= one for one in (0.3, 0.7))
    )
    if c != [0.3, 0.7]:
        rows = rows.with_columns(side=pl.col("x") >= (pl.col(c) if c == "c" else c))
    cells = rows.npr.collapse(["y", "side"], "x", by="g", c=c, step=step)
    assert cells["side_sd"].max() == 0
    options = {"c": c, "by": "g", "h": 0.3, "vce": "hc1" if step else "nn"}
    of_cells, of_rows = (
        cells.npr.rdrobust("y", "x", **options, **CELLS),
        rows.npr.rdrobust("y", "x", **options),
    )
    assert of_cells["n_left"].equals(of_rows["n_left"])
    assert_close(of_cells, of_rows)


@pytest.mark.parametrize("masspoints", [True, False])
def test_cells_put_no_jump_in_a_density(masspoints):
    """Ties share their highest rank, so cells that narrow towards the cutoff would make one."""
    rows = rows_of("normal", 2_000_000)
    options = {"h": 0.15, "masspoints": masspoints}
    of_cells = rows.npr.collapse(None, "x", c=0).npr.rddensity("x", counts="n", **options)
    assert_close(of_cells, rows.npr.rddensity("x", **options), in_errors=0.02)


def test_cells_are_those_of_a_group_by_where_values_are_few():
    rows = sample(3000).with_columns(pl.col("x").round(1), pl.col("y") + 1e9)
    expected = rows.group_by("site", "arm", "x").agg(
        pl.mean("y"), y_sd=(pl.col("y") - 1e9).std(), n=pl.len().cast(pl.Int64)
    )
    cells = rows.npr.collapse("y", "x", by="site", keep="arm")
    assert_frame_equal(cells, expected.sort("site", "arm", "x"), rel_tol=1e-14, abs_tol=2e-6)
    assert cells["x"].is_in(rows["x"].implode()).all()


def test_few_values_stay_apart_however_many_rows_they_hold():
    x = np.tile(np.concatenate([np.arange(300), 1e6 + np.arange(300)]), 500)
    assert pl.DataFrame({"x": x}).npr.collapse(None, "x").rows() == [(v, 500) for v in x[:600]]


def test_a_small_sample_loses_nothing():
    rows = sample(2000)
    options = {"treatment": "arm", "cluster": "cluster", "by": "site"}
    cells = rows.npr.collapse("y", "x", by="site", keep=["arm", "cluster"])
    assert_same(
        cells.npr.contrast("y", "x", **options, **CELLS).select(
            "estimate", "std_error", "h_treated"
        ),
        rows.npr.contrast("y", "x", **options).select("estimate", "std_error", "h_treated"),
    )


def test_the_order_of_rows_plays_no_part():
    rows = rows_of("lognormal")
    assert_frame_equal(
        rows.npr.collapse("y", "x"), rows.sort("x").npr.collapse("y", "x"), rel_tol=1e-9
    )


def test_each_group_gets_cells_on_its_own_scale():
    parts = rows_of("tiny", 150_000), rows_of("normal", 150_000)
    both = pl.concat(parts).with_columns(
        g=pl.Series(["a", None]).gather(np.arange(2).repeat(150_000))
    )
    sizes = both.npr.collapse("y", "x", by="g").group_by("g", maintain_order=True).len()
    assert sizes.rows() == [
        (g, len(one.npr.collapse("y", "x"))) for g, one in zip(("a", None), parts, strict=True)
    ]


def test_steps_start_from_zero_or_the_cutoff():
    rows = pl.DataFrame({"x": [-0.1, -0.05, 0.0, 0.05, 0.2, 0.29, 0.3]})
    assert rows.npr.collapse(None, "x", step=0.1)["n"].to_list() == [2, 2, 2, 1]
    assert rows.npr.collapse(None, "x", step=0.1, c=0.05)["n"].to_list() == [1, 2, 1, 1, 2]


@pytest.mark.parametrize(
    "dtype",
    [
        pl.Date,
        pl.Datetime("ms"),
        pl.Datetime("ns", "Asia/Tokyo"),
        pl.Duration("us"),
        pl.Time,
        pl.Float32,
    ],
    ids=str,
)
def test_x_keeps_its_type_and_its_values(dtype):
    rows = pl.DataFrame({"x": [3, 1, None, 3, 20_000], "y": [1, 2, 3, 5, 7]}).cast({"x": dtype})
    cells = rows.npr.collapse("y", "x")
    assert cells["x"].equals(rows["x"].drop_nulls().unique().sort(), check_dtypes=True)
    assert cells.select("y", "n").rows() == [(2, 1), (3, 2), (7, 1)]
    assert rows.npr.collapse("y", "x", c=rows["x"][0]).equals(cells)


@pytest.mark.parametrize("dtype", [pl.Date, pl.Datetime("ms"), pl.Datetime("ns")], ids=str)
def test_steps_and_cutoffs_of_time(dtype):
    days = pl.date_range(date(2024, 1, 1), date(2024, 1, 8), eager=True).cast(dtype).to_frame("x")
    cells = days.npr.collapse(None, "x", step=timedelta(days=4), c=date(2024, 1, 3))
    middles = datetime(2024, 1, 1, 12), datetime(2024, 1, 4, 12), datetime(2024, 1, 7, 12)
    assert cells.rows() == list(zip(middles, (2, 4, 2), strict=True))


def test_missing_values_are_dropped_and_infinite_ones_reach_the_fit():
    nan, inf = float("nan"), float("inf")
    rows = pl.DataFrame(
        {"x": [1, 1, nan, None, 2, 2, 3, inf], "y": [1, nan, 1, 1, None, 4, 5, 6]}, strict=False
    )
    cells = rows.npr.collapse("y", "x")
    assert cells.rows() == [(1, 1, None, 1), (2, 4, None, 1), (3, 5, None, 1), (inf, 6, None, 1)]
    rows = sample().with_columns(pl.col("x").round(1))
    for name in "xy":
        spoilt = rows.with_columns(rows[name].clone().scatter([0, 1], [inf, -inf]))
        with pytest.raises(npr.NprError, match=f"'{name}' has . infinite"):
            spoilt.npr.collapse("y", "x").npr.lprobust("y", "x", **CELLS)


@pytest.mark.parametrize("options", [{}, {"step": 1}, {"c": 0.5, "by": "site"}])
def test_no_rows_give_no_cells(data, options):
    cells = data.npr.collapse("y", "x", **options, subset=pl.col("x") > 9)
    assert_frame_equal(cells, data.npr.collapse("y", "x", **options).clear())


@pytest.mark.parametrize(
    "options",
    [{}, {"step": 1}, {"c": 0.5}, {"by": "site", "keep": "arm"}, {"subset": pl.col("z") > 0}],
)
def test_a_scan_is_native_lazy_and_never_held(data, tmp_path, options):
    data.write_parquet(tmp_path / "rows.parquet")
    cells = pl.scan_parquet(tmp_path / "rows.parquet").npr.collapse("y", "x", **options)
    lines = [line.strip() for line in cells.explain(engine="streaming").splitlines()]
    assert not any("python" in line.lower() for line in lines)
    # All that Polars may keep between readings is their summaries.
    after = [lines[k + 1] for k, line in enumerate(lines) if line.startswith("CACHE")]
    assert all('"first"' in line or line.startswith(("AGGREGATE", "PLAN", "END")) for line in after)
    assert_frame_equal(cells.collect(engine="streaming"), data.npr.collapse("y", "x", **options))


def test_expressions_pandas_and_names_that_the_plan_uses(data):
    expected = data.npr.collapse(pl.col("y") * 2, "x", by="site", keep="arm")
    names = {"y": "d", "x": "cell", "site": "band", "arm": "^low$"}
    table = data.rename(names).to_pandas()
    cells = npr.collapse(table, pl.col("d") * 2, "cell", by="band", keep="^low$")
    assert_frame_equal(cells, expected.rename(names | {"y_sd": "d_sd"}))


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({"y": "x"}, "two columns named 'x'"),
        ({"keep": pl.col("arm").alias("n")}, "two columns named 'n'"),
        ({"by": pl.col("arm").alias("y_sd")}, "two columns named 'y_sd'"),
        ({"step": 0}, "step"),
        ({"step": timedelta(days=1)}, "step"),
        ({"x": "site"}, "'site'"),
        ({"keep": "arn"}, "Did you mean 'arm'"),
    ],
)
def test_errors_come_at_the_call(data, arguments, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        data.lazy().npr.collapse(**{"y": "y", "x": "x"} | arguments)


@pytest.mark.parametrize("options", [{}, {"c": 0.5}])
def test_a_source_that_gives_other_rows_each_time_keeps_its_cells_narrow(options):
    rows = sample(50_000).with_columns(y=10 * pl.col("x") + (pl.col("x") >= 0.5)).lazy()
    cells = rows.filter(pl.int_range(pl.len()).shuffle() < 500).npr.collapse("y", "x", **options)
    cells = cells.collect()
    assert cells["n"].sum() == 500
    assert not options or cells["y_sd"].max() < 0.1
    assert cells["y_sd"].median() < 0.05


@pytest.mark.parametrize("engine", ["streaming", "in-memory"])
@pytest.mark.parametrize("options", [{}, {"c": 0.5}])
def test_a_stream_is_refused_and_its_advice_reads_it_once(data, engine, options):
    def stream():
        parts = iter(data.iter_slices(100))

        def read(columns, predicate, *_):
            for part in parts:
                yield (part if predicate is None else part.filter(predicate)).select(columns)

        return pl.io.plugins.register_io_source(read, schema=data.schema)

    with pytest.raises(pl.exceptions.InvalidOperationError, match="Pass step, which reads it once"):
        stream().npr.collapse("y", "x", **options).collect(engine=engine)
    cells = stream().npr.collapse("y", "x", step=0.01, **options).collect(engine=engine)
    assert cells["n"].sum() == len(data)


def test_a_kept_category_of_numbers_stays_a_label(data):
    frame = data.with_columns(pl.col("cluster") % 11, y=pl.col("y") + pl.col("cluster") % 11 % 2)
    table = frame.to_pandas().astype({"cluster": "category", "arm": "category"})
    cells = npr.collapse(table, "y", "x", keep=["cluster", "arm"])
    options = {"covs": "cluster", "treatment": "arm", "eval": 0.5, "h": 0.3}
    found = cells.npr.contrast("y", "x", counts="n", sd="y_sd", **options)
    assert found["estimate"][0] == pytest.approx(
        npr.contrast(table, "y", "x", **options)["estimate"][0]
    )
    assert cells["cluster"].unique(maintain_order=True).to_list() == list(map(str, range(11)))
