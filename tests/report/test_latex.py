"""Tables as pdflatex sets them in a plain article."""

import re
import shutil
import subprocess

import polars as pl
import pytest
from samples import ESTIMATORS, call

import polars_npr as npr

pytestmark = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="needs pdflatex and pdftotext",
)


@pytest.fixture
def typeset(tmp_path):
    """Gives the text of each page. Anything that sticks out of one fails the test."""

    def run(*command):
        return subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")

    def pages(tables, size="10pt", after=""):
        body = "\\clearpage\n".join(table.to_latex() for table in tables)
        packages = "booktabs" + ",longtable" * ("longtable}" in body)
        head = rf"\documentclass[{size}]{{article}}\usepackage{{{packages}}}\begin{{document}}"
        (tmp_path / "t.tex").write_text(f"{head}\n{body}{after}\\end{{document}}", encoding="utf-8")
        for _ in range(2):
            log = run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex")
            assert log.returncode == 0, log.stdout[-600:]
        assert not re.findall("Overfull.*|Float too large.*", log.stdout)
        return run("pdftotext", "-layout", "t.pdf", "-").stdout.split("\f")[:-1]

    return pages


@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_every_table_fits_the_page(data, typeset, size):
    site = "a key with a rather long name"
    frame = data.with_columns(pl.col("y") * 3e4, (pl.col("site") + "ern_district" * 5).alias(site))
    tables = []
    for name in ESTIMATORS:
        plain, grouped = call(name, data), call(name, frame, by=site, details=True)
        tables += [plain.npr.table(), grouped.npr.table(caption=name), npr.table(grouped, grouped)]
    jumps = [call("rdrobust", frame, h=0.2 + k / 50) for k in range(9)]
    tables.append(npr.table(*jumps, labels=[f"Specification number {k}" for k in range(9)]))
    text = " ".join(typeset(tables, size))
    assert all(f"{fit['estimate'][0]:.0f}".lstrip("-") in text for fit in jumps)


def test_a_long_table_runs_over_pages_under_one_number(data, typeset):
    fit = call("contrast", data, neval=60, by="site")
    tables = [fit.npr.table(), fit.npr.table(caption="Long", label="tab:long", digits=5)]
    pages = typeset(tables, after=r"See \ref{tab:long}.")
    text = " ".join(pages)
    assert sum("Estimate" in page for page in pages) >= 6
    assert all(f"{abs(value):.5f}" in text for value in fit["estimate"])
    assert "Table 1: Long" in text
    assert "See 1." in text


def test_labels_stay_text(data, typeset):
    plain = ["*a", "& 5%", "[x](y) <b>|", "input{z}", "a--b---c", "#1 $2"]
    signs = ["≥ 65", "≤ 18", "\N{MINUS SIGN}1 ± 2", "β₁ µg/m³", "Łódź ę ½", '"q" `!` \\^~', "Δ°"]
    frame = data.with_columns(pl.col("z").alias(text) for text in plain + signs)
    fits = [frame.npr.rdrobust(text, "x", c=0.5) for text in plain + signs]
    tables = [pl.concat(fits).npr.table(), npr.table(*fits, labels=plain + signs)]
    tables += [fit.npr.table(caption=fit["outcome"][0]) for fit in fits]
    text = " ".join(" ".join(typeset(tables)).split())
    assert all(text.count(label) >= 4 for label in [*plain[:-1], *signs[:2]])
