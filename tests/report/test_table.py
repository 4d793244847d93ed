import html
import re
import shutil
import subprocess
import sys

import markdown_it
import polars as pl
import pytest
from samples import call

import polars_npr as npr

AWKWARD = ["*a_b* & 5%", "[x](y) <b>|", "$\\input{z}^~", "#{{m^2}} `c`"]


@pytest.fixture(scope="module")
def senate():
    return npr.datasets.load("senate")


@pytest.fixture
def awkward(data):
    """Tables with such text in the stub, in the headings and in the foot."""
    frame = data.with_columns(pl.col("z").alias(text) for text in AWKWARD)
    fits = [frame.npr.rdrobust(text, "x", c=0.5) for text in AWKWARD]
    return pl.concat(fits).npr.table(), npr.table(*fits, labels=AWKWARD)


def test_specifications_side_by_side(senate):
    plain = senate.npr.rdrobust("vote", "margin")
    adjusted = senate.npr.rdrobust("vote", "margin", covs=["class", "termshouse"], cluster="state")
    table = npr.table(plain, adjusted.lazy())
    assert table.to_polars().select("Statistic", "(1)").rows() == [
        ("Estimate", "7.414"),
        ("Robust 95% interval", "[4.094, 10.919]"),
        ("p-value", "<0.001"),
        ("Bandwidth", "17.754"),
        ("Rows in window", "360 / 323"),
        ("Rows", "595 / 702"),
    ]
    for text in (
        str(table),
        table.to_markdown(),
        table.to_html(),
        table.to_latex(),
        table._repr_html_(),
    ):
        assert f"{adjusted['estimate'][0]:.3f}" in text
        assert "Covariates: class, termshouse in (2)." in text
        assert "Clusters: state in (2)." in text


def test_outcomes_and_groups_down_the_rows_each_with_its_digits(data):
    fit = data.npr.rdrobust(
        ["y", (pl.col("y") * 1e5).alias("large"), (pl.col("y") / 1e3).alias("small")],
        "x",
        c=0.5,
        by="site",
    )
    cells = fit.npr.table().to_polars()
    assert cells.select("site", "Outcome").rows() == fit.select("site", "outcome").rows()
    assert [len(text.partition(".")[2]) for text in cells["Estimate"][:3]] == [3, 0, 5]


def test_every_kind_has_a_table_with_each_row(data, name):
    result = call(name, data, by="site")
    assert len(result.npr.table().to_polars()) == len(result)
    both = npr.table(result, result.filter(site="south"), labels=["all", "part"]).to_polars()
    is_blank = both["part"] == ""
    assert is_blank.sum() * len(result) == len(result.filter(site="north")) * len(both)
    assert "" not in both["all"]


@pytest.mark.parametrize(
    ("name", "column"), [("lprobust", "eval"), ("rdbinomial", "^h_.*$"), ("rdbins", "bin_low")]
)
def test_points_that_differ_only_by_rounding_share_their_rows(data, name, column):
    result = call(name, data)
    elsewhere = result.with_columns(pl.col(column) * (1 + 1e-14))
    assert str(npr.table(result, elsewhere)) == str(npr.table(result, result))


def test_close_points_far_from_zero_keep_their_own_rows(data):
    frame = data.with_columns(pl.col("x") + 1.7e12)
    fits = [frame.npr.lprobust("y", "x", eval=1.7e12 + pl.Series([k, 0.9])) for k in (0.1, 0.2)]
    assert npr.table(*fits).to_polars()["Statistic"].to_list().count("Estimate") == 3


def test_gaps_are_explained(senate):
    mixed = npr.table(senate.npr.rdrobust("vote", "margin"), senate.npr.rdhonest("vote", "margin"))
    assert "Max. bias" in str(mixed)
    assert "A cell is blank" in str(mixed)
    with pytest.warns(npr.NprWarning):
        holed = senate.npr.rdrobust("vote", "margin", c=[0, 500]).npr.table()
    assert holed.to_polars()["Estimate"].to_list() == ["7.414", "- [1]"]
    assert "[1] The cutoff c=500 is not inside" in str(holed)


def test_bad_input(data):
    fit = call("rdrobust", data)
    for others, labels, phrase in (
        ([call("lprobust", data)], None, "mix kinds"),
        ([fit], ["one"], "2 different names"),
        ([fit.clear()], None, "empty"),
        ([data], None, "not a polars-npr result"),
    ):
        with pytest.raises(npr.NprError, match=phrase):
            npr.table(fit, *others, labels=labels)


def test_text_stays_text_in_html_and_markdown(awkward):
    parser = markdown_it.MarkdownIt("commonmark").enable("table")
    for table in awkward:
        for page in (table.to_html(), table._repr_html_(), parser.render(table.to_markdown())):
            cells = [
                html.unescape(text) for text in re.findall(r"<t[dh][^>]*>([^<]*)</t[dh]>", page)
            ]
            assert set(AWKWARD) <= set(cells)
            assert "<b>" not in page


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="needs pdflatex and pdftotext",
)
def test_the_latex_compiles_and_text_stays_text(awkward, tmp_path):
    body = "".join(table.to_latex() for table in awkward)
    preamble = r"\documentclass{article}\usepackage[margin=1cm]{geometry}\usepackage{booktabs}"
    (tmp_path / "t.tex").write_text(rf"{preamble}\begin{{document}}Text{body}\end{{document}}")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True
    )
    text = subprocess.run(
        ["pdftotext", "t.pdf", "-"], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert all(text.count(part) >= 3 for part in ("*a", "& 5%", "[x](y) <b>|", "input{z}"))


def test_without_the_extra_the_rest_works(awkward, monkeypatch):
    monkeypatch.setitem(sys.modules, "great_tables", None)
    table = awkward[0]
    for render in (table.to_gt, table.to_html, table.to_latex):
        with pytest.raises(npr.NprError, match=r"polars-npr\[tables\]"):
            render()
    assert "Estimate" in table.to_markdown()
    assert "Estimate" in table._repr_html_()
