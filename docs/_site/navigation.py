"""The site's menus and its links to the API, made from pages that hold only plain Markdown."""

import re
import shutil

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import bayesmi_select

# Each of these has a table of pages. The link that opens a row becomes an entry of its menu.
PAGES_WITH_MENUS = {"README", "docs/topics", "docs/examples", "docs/background"}
OPENING_LINK = re.compile(r"^\| \[(?P<title>[^]]+)\]\((?P<path>[^)]+)\)", re.MULTILINE)


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """Append a hidden table of contents to a page that lists others."""
    if page in PAGES_WITH_MENUS:
        entries = [f"{title} <{path}>" for title, path in OPENING_LINK.findall(source[0])]
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *entries, "```"])


def link_public_names(app: Sphinx, page: nodes.document) -> None:
    """Link code that starts with a public name, as ``StepwiseFilter()`` does, to its page."""
    has_own_link = (nodes.reference, nodes.title, addnodes.pending_xref)
    for code in list(page.findall(nodes.literal)):
        name = re.split(r"\W", code.astext())[0]
        if name in bayesmi_select.__all__ and not isinstance(code.parent, has_own_link):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": f"bayesmi_select.{name}"}
            code.replace_self(addnodes.pending_xref("", code.deepcopy(), **target))


def add_index(app: Sphinx, error: Exception | None) -> None:
    """Make the README the page that a web server shows first."""
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the three steps."""
    app.connect("source-read", add_menu)
    app.connect("doctree-read", link_public_names)
    app.connect("build-finished", add_index)
    return {"parallel_read_safe": True}
