import html
import re
from datetime import timedelta

import polars as pl
import pytest
from samples import call, sample

import polars_npr as npr


def test_every_result_has_an_aligned_table_for_each_group(data, name):
    text = str(call(name, data, by="site").npr.summary())
    assert f"({name})" in text
    assert text.index("site = north") < text.index("site = south")
    lines = text.splitlines()
    first, second, last = [k for k, line in enumerate(lines) if line.startswith("---")][:3]
    assert second == first + 2
    assert all(len(line) <= len(lines[first]) for line in lines[first:last])
    assert len(lines[second + 1].split()) >= 3


@pytest.mark.parametrize("show", [npr.summary, npr.table])
def test_text_fits_a_hundred_columns_and_loses_no_number(data, name, show):
    key = "a key whose name is so long that it takes up most of a line"
    frame = data.with_columns(pl.col("y") * 3e4, (pl.col("site") + " of it" * 20).alias(key))
    result = call(name, frame, by=key, details=True)
    shown = show(result)
    assert max(map(len, str(shown).splitlines())) <= 100
    cells = re.findall(r'<td style="text-align:right[^>]*>([^<]*)<', shown._repr_html_())
    assert cells
    assert all(html.unescape(cell) in str(shown) for cell in cells)


def test_the_numbers_and_why_the_interval_is_off_centre(data):
    fit = data.npr.lprobust("y", "x", eval=0.5, level=90)
    summary = fit.npr.summary()
    for text in (" ".join(str(summary).split()), summary._repr_html_()):
        assert all(
            f"{fit[column][0]:.3f}" in text
            for column in ("estimate", "std_error", "estimate_bc", "std_error_rb", "conf_low", "h")
        )
        assert "Robust 90% interval" in text
        assert "centred on the bias-corrected estimate" in text


def test_small_numbers_keep_their_digits(data):
    fit = data.npr.lprobust(pl.col("y") * 1e-9, "x", eval=0.7)
    assert f"{fit['estimate'][0]:.3e}" in str(fit.npr.summary())


def test_many_groups_and_rows_are_shortened():
    fit = sample(5000).npr.lprobust("y", "x", by="cluster", neval=100)
    text = str(fit.npr.summary())
    assert "30 more groups" in text
    assert "88 of 100 rows are not shown" in text
    assert "cluster = 39" in str(fit.npr.summary(max_groups=40))


def test_notes_are_shown_and_labels_stay_text(data):
    label = "<script>alert(1)</script>"
    frame = data.with_columns(pl.col("site").replace("north", label)).rename({"x": "<b>x</b>"})
    summary = frame.npr.lprobust("y", "<b>x</b>", by="site", eval=[0.5, 3]).npr.summary()
    assert label in str(summary)
    assert "[1] The point is outside the data" in str(summary)
    page = summary._repr_html_()
    assert html.escape(label) in page
    assert "<script" not in page
    assert "<b>" not in page


def test_a_stored_or_lazy_result_reads_the_same(data, name, tmp_path):
    result = call(name, data, by="site")
    result.write_parquet(tmp_path / "result.parquet")
    assert str(pl.scan_parquet(tmp_path / "result.parquet").npr.summary()) == str(
        result.npr.summary()
    )


def test_stacked_results_are_told_apart(data):
    fits = [data.npr.lprobust("y", "x", neval=3, p=p) for p in (1, 3)]
    assert "method = p=3, q=4" in str(pl.concat(fits).npr.summary())
    labelled = pl.concat(
        fit.with_columns(model=pl.lit(text)) for fit, text in zip(fits, "ab", strict=True)
    )
    assert "model = b" in str(labelled.npr.summary())
    assert str(
        fits[0].with_row_index().with_columns(up=pl.col("estimate") > 0).npr.summary()
    ) == str(fits[0].npr.summary())


@pytest.mark.parametrize("present", [npr.summary, npr.plot, npr.table])
def test_frames_that_cannot_be_presented(data, present):
    fit = data.npr.lprobust("y", "x")
    for frame, phrase in (
        (data, "not a polars-npr result"),
        (data.with_columns(method="site"), "not a polars-npr result"),
        (fit.drop("conf_low"), "lost the column.*'conf_low'"),
        (fit.drop("method"), "lost the column 'method'"),
        (fit.clear(), "empty"),
        (
            pl.concat([fit, data.npr.kdrobust("x")], how="diagonal"),
            "mix kinds .*kdrobust, lprobust",
        ),
    ):
        with pytest.raises(npr.NprError, match=phrase):
            present(frame)


def test_only_the_needed_columns_are_needed(data):
    bare = data.npr.lprobust("y", "x", neval=2).select(
        "eval", "estimate", "conf_low", "conf_high", "method"
    )
    assert "Estimate" in str(bare.npr.summary())
    assert bare.npr.plot().to_dict()["layer"]


def test_one_row_results_share_one_table(data):
    outcomes = [(pl.col("y") + k * pl.col("z")).alias(f"y{k}") for k in range(12)]
    text = str(data.npr.rdrobust(outcomes, "x", c=0.5, covs="arm", weights="w").npr.summary())
    assert text.count("Robust 95% interval") == 1
    assert all(f"\ny{k} " in text for k in range(12))
    assert re.search(r"Covariates +arm", text)
    assert re.search(r"Weights +w", text)


def test_a_long_curve_shows_both_ends_and_the_notes_of_hidden_rows(data):
    fit = data.npr.lprobust("y", "x", eval=[0, 1.3, *(k / 40 for k in range(1, 41))])
    lines = str(fit.npr.summary()).splitlines()
    first, last = [k for k, line in enumerate(lines) if line.startswith("---")][1:]
    assert [float(lines[k].split()[0]) for k in (first + 1, last - 1)] == [0, 1]
    assert last - first == 13
    assert "outside the data" in lines[last + 1]


@pytest.mark.parametrize("name", ["rdrobust", "rdhonest", "lprobust", "rdsnoop", "rdhte_test"])
def test_added_labels_are_kept_whatever_their_type(data, name):
    fits = [
        call(name, data, subset=pl.col("x") > r).with_columns(trimmed=r, study=pl.lit("pilot"))
        for r in (0.0, 0.05)
    ]
    for shown in (pl.concat(fits).npr.summary(), pl.concat(fits).npr.table()):
        assert all(text in str(shown) for text in ("trimmed", "0.05", "pilot"))
    assert "study = pilot" in str(fits[0].npr.summary())


@pytest.mark.parametrize(
    "keys",
    [
        [4e12, 4e12 + 1],
        [0.1, 0.1 + 2e-17],
        [timedelta(9), timedelta(9, 1)],
        ["null", None],
        pl.Series([0, 1]).cast(pl.Datetime("ns")),
    ],
)
def test_a_group_is_known_by_its_value(data, keys):
    frame = data.with_columns(key=pl.Series(keys).gather(data["arm"]))
    fit = frame.npr.lprobust("y", "x", by="key", neval=3)
    assert str(fit.npr.summary()).count("key = ") == 2
    drawn = fit.npr.plot(data=frame).data.filter(part="data")
    assert sorted(drawn["series"].value_counts()["count"]) == sorted(
        data["arm"].value_counts()["count"]
    )
