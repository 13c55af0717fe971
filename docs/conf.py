"""Sphinx's settings. From the root of a clone: ``sphinx-build -W -c docs . build/site``.

The root is the source folder, so a link between the README, the pages and the notebooks is the
same on the site and on a git host.
"""

import sys
from pathlib import Path

import bayesmi_select

SITE = Path(__file__).parent / "_site"
sys.path.insert(0, str(SITE))

project = "bayesmi_select"
release = bayesmi_select.__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "docstrings",
    "mathml",
    "navigation",
]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]
templates_path = [str(SITE / "templates")]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks hold their outputs, and the tests run them
copybutton_exclude = ".gp, .go"  # prompts and output

default_role = "py:obj"
add_module_names = False  # there is only one
autodoc_typehints = "none"  # the docstrings give the types, in words
numpydoc_show_class_members = False  # the template lists the methods
autosummary_context = {
    # Only named, as their docstrings link into scikit-learn's manual and cite its versions.
    "methods_of_scikit_learn": [
        "fit_transform",
        "get_feature_names_out",
        "get_metadata_routing",
        "get_params",
        "get_support",
        "set_fit_request",
        "set_output",
        "set_params",
        "set_partial_fit_request",
        "set_score_request",
    ]
}
smartquotes = False  # they would curl the quotes in default="auto"
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_sidebars = {"README": [], "docs/guide": [], "docs/contributing": []}
html_theme_options = {
    "header_links_before_dropdown": 6,
    "navbar_align": "left",
    # The notebooks' longer lines need the room of the menu on the right.
    "secondary_sidebar_items": {"README": ["page-toc"], "docs/**": ["page-toc"], "notebooks/*": []},
}
