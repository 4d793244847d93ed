import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
from samples import ESTIMATORS

import polars_npr as npr
from polars_npr._api.backend import DECLARED

SOURCE = Path(__file__).parents[1] / "src" / "polars_npr"
LAYERS = ["_errors", "_engine", "_shared", "_methods", "_frames", "_report", "_api"]
# The lowest layer that may import each package.
LOWEST = {
    "altair": "_report",
    "great_tables": "_report",
    "dask": "_api",
    "tqdm": "_frames",
}


ENGINE = [
    "base",
    "windows",
    "serial",
    "sums",
    "local",
    "variance",
    "quantile",
    "plane",
    "adjust",
    "inference",
]
SHARED = [
    "contract",
    "notes",
    "declaration",
    "doubts",
    "calibration",
    "curves",
    "regression",
    "cutoff",
]


def modules(path):
    """Those that a file imports, each as the parts of its path within the package."""
    package = path.relative_to(SOURCE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = (*base, *filter(None, (node.module or "").split(".")))
            yield from ((*module, alias.name) for alias in node.names)


def imports(path):
    return {module[0] for module in modules(path)}


@pytest.mark.parametrize(("layer", "order"), [("_engine", ENGINE), ("_shared", SHARED)])
def test_folders_import_one_way(layer, order):
    for rank, folder in enumerate(order):
        files = list((SOURCE / layer / folder).rglob("*.py"))
        used = {module[1] for path in files for module in modules(path) if module[0] == layer}
        assert len(files) > 2
        assert used <= set(order[: rank + 1]), folder
    assert {path.name for path in (SOURCE / layer).glob("*.py")} == {"__init__.py"}


def test_no_method_imports_another_and_only_the_api_imports_one():
    for path in SOURCE.rglob("*.py"):
        layer, *inner = path.relative_to(SOURCE).parts
        used = {module[1] for module in modules(path) if module[0] == "_methods"}
        assert layer == "_api" or used <= set(inner[:1] if layer == "_methods" else ()), path


def test_only_the_place_that_chooses_imports_the_fast_sums():
    fast = ("_engine", "sums", "fast")
    importers = {
        path.relative_to(SOURCE).parts
        for path in SOURCE.rglob("*.py")
        if any(module[:3] == fast for module in modules(path))
    }
    assert {parts for parts in importers if parts[:3] != fast} == {("_engine", "sums", "choice.py")}


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_go_one_way(layer):
    used = {name for path in (SOURCE / layer).rglob("*.py") for name in imports(path)}
    assert "_errors" in used or layer == "_engine"
    assert not {LOWEST.get(name, name) for name in used} & set(LAYERS[LAYERS.index(layer) + 1 :])
    assert not used & {"pandas", "polars_npr"}
    assert layer not in ("_shared", "_methods") or "polars" not in used
    assert layer != "_report" or "_frames" not in used


def python(*arguments, cwd=None):
    return subprocess.run(
        [sys.executable, *arguments], cwd=cwd, check=True, capture_output=True, text=True
    ).stdout


def test_importing_and_fitting_leave_the_slow_packages_out():
    fit = "npr.datasets.load('lee08').npr.lprobust('voteshare', 'margin').npr.table()"
    program = f"import sys, polars_npr as npr; {fit}; print(*sys.modules)"
    assert not {"altair", "great_tables", "pandas", "scipy.stats", "scipy.optimize", "tqdm"} & set(
        python("-c", program).split()
    )


def test_importing_alone_loads_no_estimator():
    loaded = python("-c", "import sys, polars_npr; print(*sys.modules)").split()
    assert not [name for name in loaded if name.endswith(("scipy", ".calls", "_report", "_frames"))]


def test_the_example_prints_tables_and_writes_its_chart(tmp_path):
    printed = python("-m", "polars_npr", cwd=tmp_path)
    assert "Does a small cash incentive" in printed
    assert "null" not in printed
    assert len(printed.splitlines()) <= 24
    assert printed.endswith("curves.html\n")
    assert 'src="http' not in (tmp_path / "curves.html").read_text(encoding="utf-8")


def test_nothing_else_is_public():
    assert {name for name in vars(npr) if not name.startswith("_")} - {"dask"} == set(npr.__all__)


def test_every_data_set_loads_and_has_its_credit():
    credit = (SOURCE.parents[1] / "data" / "README.md").read_text(encoding="utf-8")
    assert len(npr.datasets.names()) == 8
    for name in npr.datasets.names():
        assert len(npr.datasets.load(name)) >= 900
        assert f"`{name}`" in credit
    with pytest.raises(npr.NprError, match="Did you mean 'senate'"):
        npr.datasets.load("senat")


def test_every_declared_call_is_exported_and_takes_its_roles():
    assert set(DECLARED) == set(ESTIMATORS)
    for name, declaration in DECLARED.items():
        taken = inspect.signature(getattr(npr, name)).parameters
        assert {role.argument for role in declaration.roles} | {"by", "details"} <= set(taken)


def test_only_its_declaration_spells_a_calls_name():
    for path in SOURCE.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        spelt = {node.value for node in nodes if isinstance(node, ast.Constant)} & set(DECLARED)
        assert not spelt or path.name in ("calls.py", "__init__.py"), path
