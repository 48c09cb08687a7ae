"""The settings of Sphinx, which `make docs` runs."""

import floqhpc

project, release = "floqhpc", floqhpc.__version__
html_title = "floqhpc"
html_theme = "furo"
html_show_copyright = False
# MathJax is copied into the site, so that the equations also show on a cluster without the internet.
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "code"
napoleon_use_ivar = True
