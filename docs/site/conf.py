"""Sphinx's settings. `build.py` gathers the sources."""

import survfitpy

project = html_title = "survfitpy"
release = survfitpy.__version__
root_doc = "README"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "docs.site.reference",
]

myst_heading_anchors = 6
# Dashes only: quotation marks stay straight, since most of them are Python's.
smartquotes_action = "D"
highlight_language = "text"

default_role = "literal"
add_module_names = False
toc_object_entries_show_parents = "hide"
autosummary_generate = False
autodoc_typehints = "none"
# These keep "alpha, method, reps" as one entry, and do not repeat its text for each name.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_google_docstring = False

# Furo brings its own styles and scripts, and uses the system's fonts.
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
