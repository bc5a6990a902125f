"""Sphinx's settings. `make docs` builds the site in build/site."""

import gpusample

project, release = "gpusample", gpusample.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"gpusample {release}", False
myst_heading_anchors = 2
default_role = "code"
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
toc_object_entries_show_parents = "hide"
napoleon_use_ivar = True
