import ast
import graphlib
import inspect
import re
import runpy
import sys
from pathlib import Path

import pytest

import bayesmi_select

ROOT = Path(__file__).parents[1]
PACKAGE = Path(bayesmi_select.__file__).parent


def imports_of(path):
    """The modules that a file imports, the package's own as paths."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level:
            yield path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_between_layers_run_one_way():
    def layer(path):
        return (*path.with_suffix("").relative_to(PACKAGE).parts, "__init__")[0]

    graph = {}
    for path in PACKAGE.rglob("*.py"):
        used = {layer(name) for name in imports_of(path) if isinstance(name, Path)}
        graph.setdefault(layer(path), set()).update(used - {layer(path)})
    graphlib.TopologicalSorter(graph).prepare()  # raises on a cycle
    assert "_posterior" not in graph["_counting"]
    assert "_counting" not in graph["_posterior"]


def test_nothing_private_is_imported_from_scikit_learn():
    names = [name for path in PACKAGE.rglob("*.py") for name in imports_of(path)]
    from_sklearn = [name for name in map(str, names) if name.startswith("sklearn.")]
    assert from_sklearn
    assert [name for name in from_sklearn if "._" in name] == []


def test_the_api_reference_names_everything_public():
    public = {name for name in vars(bayesmi_select) if not name.startswith("_")}
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.M)
    assert public == set(bayesmi_select.__all__) == set(listed)


def test_the_main_job_prints_the_summary_and_both_accuracies(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["bayesmi_select"])
    monkeypatch.delitem(sys.modules, "bayesmi_select.__main__", raising=False)
    runpy.run_module("bayesmi_select", run_name="__main__")
    output = capsys.readouterr().out
    assert re.search(r"flavanoids +True", output)
    without, with_filter = map(float, re.findall(r"the filter: (\S+)", output))
    assert 0.9 < without <= with_filter


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_run_and_draw(path, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize(
    "name", [name for name in bayesmi_select.__all__ if name.endswith("Filter")]
)
def test_the_help_of_a_filter_describes_each_parameter(name):
    selector = getattr(bayesmi_select, name)
    text = inspect.getdoc(selector)
    described = re.findall(r"^(\w+) : .*default=.*\n    \S", text, re.M)
    assert sorted(described) == sorted(selector().get_params())
    assert "References" in text
