import doctest
import re
from pathlib import Path

import pytest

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
