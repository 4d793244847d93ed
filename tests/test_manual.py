import re
from pkgutil import resolve_name
from unittest import mock

import nbclient
import nbformat
import pytest
from manual import DOCS, run_examples

import polars_npr as npr
from polars_npr._api import namespace
from polars_npr._estimators.declaration.calls import DECLARED

PAGES = [*DOCS.glob("*.md"), DOCS.parent / "README.md"]
WITH_EXAMPLES = sorted(page for page in PAGES if "```python" in page.read_text(encoding="utf-8"))
SOURCE = DOCS.parent / "src" / "polars_npr"
NOTEBOOKS = sorted((DOCS.parent / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run_and_draw_the_figures_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # One page adds an estimator, which no other test should see.
    with mock.patch.dict(DECLARED), mock.patch.object(namespace, "METHODS", []):
        assert run_examples(page) > 0
    shown = re.findall(r"\]\(images/(.*?)\)", page.read_text(encoding="utf-8"))
    assert sorted(shown) == sorted(figure.name for figure in tmp_path.glob("*.svg"))


def test_the_table_of_formulas_points_to_docstrings():
    page = (DOCS / "architecture.md").read_text(encoding="utf-8")
    table = page.partition("## Where each formula is")[2].partition("## Add")[0]
    paths = re.findall(r"`(\w+\.[\w.]+)`", table)
    assert len(paths) > 20
    for path in paths:
        is_estimator = (SOURCE / "_estimators" / path.partition(".")[0]).is_dir()
        layer = "_estimators" if is_estimator else "_engine"
        assert resolve_name(f"polars_npr.{layer}.{path}").__doc__, path


def test_the_reference_has_every_public_name():
    reference = (DOCS / "reference.md").read_text(encoding="utf-8")
    assert set(re.findall(r"::: polars_npr\.([A-Za-z]\w+)", reference)) == set(npr.__all__)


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
