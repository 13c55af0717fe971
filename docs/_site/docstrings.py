"""Escape what reST would misread, so that the docstrings can stay plain for `help`."""

import re
from typing import Any

from sphinx.application import Sphinx

ESCAPES = {
    # A word that ends in an underscore would be a link, as in the shape (n_features_in_,).
    r"\b(n_\w+)_(?=[,)])": r"\1\\_",
    # numpydoc would put a property's general summary in place of the class's own description.
    r"^(\w+)_ :": r"\1\\_ :",
    # An author's initial would start a lettered list.
    r"^([A-Z]\. )": r"\\\1",
}


def escape(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """Escape the lines of one docstring, in place."""
    for pattern, replacement in ESCAPES.items():
        lines[:] = [re.sub(pattern, replacement, line) for line in lines]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the step, to run before numpydoc's."""
    app.connect("autodoc-process-docstring", escape, priority=400)
    return {"parallel_read_safe": True}
