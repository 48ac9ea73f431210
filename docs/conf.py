import nlsolve

project = "nlsolve"
copyright = "2026, the nlsolve developers"
release = nlsolve.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["measured/*.md"]  # included by the performance page
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme = "furo"
html_title = f"nlsolve {release}"
