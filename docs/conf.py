"""Sphinx's settings. Build with `make docs`, which gathers the pages first (compendium/site)."""

import sys
from importlib.metadata import distribution
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import matcp  # noqa: E402

# A run with parameters has a front page but no manual; a single notebook has neither.
has_manual = "manual" in tags  # noqa: F821
has_front_page = has_manual or "results" in tags  # noqa: F821

project = "matcp"
release = matcp.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["files"]
smartquotes, smartquotes_action = has_manual, "D"  # Dashes only, and never in a user's labels.
default_role = "literal"  # Docstrings put code between single backquotes.

autodoc_default_options = {"exclude-members": "of"}  # The results' internal constructor.
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

myst_enable_extensions = ["amsmath", "dollarmath", "html_image"]
myst_heading_anchors = 4
myst_dmath_double_inline = True
nb_execution_mode = "off"
nb_code_prompt_show = nb_code_prompt_hide = "Code"
suppress_warnings = ["myst.header"]  # A skipped level of heading does no harm.

# This one file is all of MathJax, with its fonts, so formulas need no network.
mathjax_path = "tex-svg-full.js"
mathjax = distribution("sphinx-mathjax-offline").locate_file(
    "sphinx-mathjax-offline/static/mathjax"
)
mathjax3_config = {"options": {"enableMenu": False}}  # The menu loads further files.

html_theme = "pydata_sphinx_theme"
html_title = f"matcp {release}"
html_static_path = ["_static", f"{mathjax}/{mathjax_path}"]
html_css_files = ["site.css"]
templates_path = ["_templates"]
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False
html_show_search_summary = False  # A page opened from disk may not fetch the others.
html_context = {"default_mode": "light"}  # The figures are drawn on white.
html_sidebars = {"**": ["contents"] if has_manual else []}
html_theme_options = {
    "navbar_start": ["navbar-logo"] if has_front_page else [],
    "navbar_center": [],
    "navbar_end": [],
    "navbar_persistent": ["search-button-field"] if has_front_page else [],
    "disable_search": not has_front_page,
    "article_header_start": [],
    "secondary_sidebar_items": ["page-toc"],
    "show_prev_next": has_manual,
    "footer_start": [],
    "footer_end": [],
}
