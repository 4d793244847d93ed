import re
from pkgutil import resolve_name
from unittest import mock

import nbclient
import nbformat
import notes_page
import pytest
from manual import DOCS, PAGES, with_output
from reference_page import expanded

import polars_npr as npr
from polars_npr._api import namespace
from polars_npr._api.backend import DECLARED

WITH_EXAMPLES = sorted(page for page in PAGES if "```python" in page.read_text(encoding="utf-8"))
SOURCE = DOCS.parent / "src" / "polars_npr"
NOTEBOOKS = sorted((DOCS.parent / "notebooks").glob("*.ipynb"))


def words_in(figure):
    return re.findall(r">([^<>]+)</(?:text|tspan)>", figure.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_print_and_draw_what_is_shown(page, tmp_path, monkeypatch):
    """If this fails after a change that was meant, run `python manual.py` in tests/."""
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    # One page adds an estimator, which no other test should see.
    with mock.patch.dict(DECLARED), mock.patch.object(namespace, "METHODS", []):
        assert with_output(page) == text
    shown = re.findall(r"\]\(images/(.*?)\)", text)
    assert sorted(shown) == sorted(figure.name for figure in tmp_path.glob("*.svg"))
    for name in shown:
        assert words_in(tmp_path / name) == words_in(DOCS / "images" / name)


def test_the_table_of_formulas_points_to_docstrings():
    page = (DOCS / "architecture.md").read_text(encoding="utf-8")
    table = page.partition("## Where each formula is")[2].partition("## Add")[0]
    paths = re.findall(r"`(\w+\.[\w.]+)`", table)
    assert len(paths) > 20
    for path in paths:
        folder = path.partition(".")[0]
        layer = next(
            one for one in ("_shared", "_methods", "_engine") if (SOURCE / one / folder).is_dir()
        )
        assert resolve_name(f"polars_npr.{layer}.{path}").__doc__, path


def test_the_list_of_doubts_is_the_catalogue():
    """If this fails after a change that was meant, run `python notes_page.py --write` in tests/."""
    assert notes_page.doubts() in (DOCS / "notes.md").read_text(encoding="utf-8")


def test_the_reference_has_every_public_name():
    reference = (DOCS / "reference.md").read_text(encoding="utf-8")
    assert set(re.findall(r"::: polars_npr\.([A-Za-z]\w+)", reference)) == set(npr.__all__)
    page = expanded(reference)
    assert '"imse-dpi"' in page
    assert page.count("The order of the fit (by default `deriv + 2`)") == 1
    assert ":::" not in page


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_run_and_draw(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert (
        sum("vegaEmbed" in output.get("data", {}).get("text/html", "") for output in outputs) >= 2
    )
    printed = "".join(output.get("text", "") for output in outputs)
    assert "Warning" not in printed
    assert ("100%" in printed) == any("progress=True" in cell.source for cell in notebook.cells)
