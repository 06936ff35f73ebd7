"""Sphinx builds the manual from the root of the project, so that each link works in both places.

The README is the front page. The navigation is kept here, which leaves the pages plain Markdown.
"""

import shutil
from pathlib import Path

NAVIGATION = {
    "Start": "tutorial recipes glossary",
    "Write a problem": "language goals models other-languages gymnasium domains",
    "Check a result": "oracle certificates fuzzing experiments",
    "Understand it": "methods solvers trust proof paper benchmarks",
    "Look something up": "api reference/python cli reference/commands formats limits bibliography",
    "Change it": "../CONTRIBUTING architecture mutation",
}

project = "nmrdp"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build", "results"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
myst_heading_anchors = 3
default_role = "literal"
highlight_language = "text"
smartquotes = False  # They would turn the two hyphens of an option into a dash.

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
napoleon_use_ivar = True

html_theme = "furo"
html_title = project
html_show_copyright = False


def add_navigation(app, name, source):
    if name == root_doc:
        for caption, pages in NAVIGATION.items():
            entries = "\n".join(f"docs/{page}" for page in pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def add_index_page(app, error):
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index_page)
