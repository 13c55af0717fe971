import ast
import doctest
import json
import re
from pathlib import Path

import pytest

import bayesmi_select

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in text_of(p)], ids=lambda p: p.name
)
def test_examples_run_as_shown(page):
    pytest.importorskip("dask.dataframe")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    examples = "\n".join(re.findall(r"```python\n(.*?)```", text_of(page), re.S))
    test = doctest.DocTestParser().get_doctest(examples, {}, page.name, str(page), 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    pyplot.close("all")
    assert result.attempted > 0
    assert result.failed == 0


def test_links_between_pages_lead_somewhere():
    links = [(p, link) for p in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", text_of(p))]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def sentences_in(node):
    """The strings within a piece of code, with "…" for what an f-string fills in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "…" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    else:
        for child in ast.iter_child_nodes(node):
            yield from sentences_in(child)


def quoted_warnings():
    """Each message that the page of warnings quotes, with the heading of its section."""
    sections = re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", text_of(ROOT / "docs/warnings.md"), re.M)
    return [(head, quote) for head, text in sections for quote in re.findall("^> (.+)", text, re.M)]


def is_quoted(quote, node):
    pattern = ".*".join(re.escape(part.strip()) for part in quote.split("…"))
    return any(re.search(pattern, sentence) for sentence in sentences_in(node))


@pytest.fixture(scope="module")
def modules():
    package = Path(bayesmi_select.__file__).parent
    return {path: ast.parse(text_of(path)) for path in package.rglob("*.py")}


def test_every_warning_in_the_code_is_explained_under_its_class(modules):
    calls = [
        (path, node)
        for path, module in modules.items()
        for node in ast.walk(module)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "warn"
    ]
    assert len(calls) > 15
    quotes, unexplained = quoted_warnings(), []
    for path, call in calls:
        message, category = call.args[0], ast.unparse(call.args[1])
        # A message with hardly a word of its own is put together elsewhere in its module.
        source = message if len("".join(sentences_in(message))) > 20 else modules[path]
        section = category if category in bayesmi_select.__all__ else "Other warnings"
        if not any(head == section and is_quoted(quote, source) for head, quote in quotes):
            unexplained.append(f"{path.name}:{call.lineno}")
    assert unexplained == []


def test_every_quoted_warning_is_in_the_code(modules):
    quotes = [quote for _, quote in quoted_warnings()]
    assert [q for q in quotes if not any(is_quoted(q, module) for module in modules.values())] == []


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_are_stored_small_with_pictures_and_no_complaint(path):
    cells = [cell for cell in json.loads(text_of(path))["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"] == []
    assert path.stat().st_size < 150_000
