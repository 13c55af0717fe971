"""Turn LaTeX into MathML as the site is built, so that a browser needs no script to show it."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx


def write_inline(translator: Any, formula: nodes.math) -> None:
    """Write a formula within a line of text."""
    translator.body.append(convert(formula.astext()))
    raise nodes.SkipNode


def write_block(translator: Any, formula: nodes.math_block) -> None:
    """Write a formula on a line of its own."""
    mathml = convert(formula.astext(), display="block")
    translator.body.append(f'<div class="formula">{mathml}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the renderer."""
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
    return {"parallel_read_safe": True}
