"""The manual, as a site: make docs."""

import hfpanel

project, release = "hfpanel", hfpanel.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]

# The source folder is the project's root, so that a link between docs/ and notebooks/ works both in
# a clone and on the site.
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/evidence/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "data", "**/*.zarr"]
html_extra_path = ["static/index.html"]

# The notebooks hold their output. `make notebooks` renews it, and the tests run them.
nb_execution_mode = "off"
nb_output_stderr = "show"
myst_heading_anchors = 3
smartquotes = False  # it would turn a flag's two hyphens into a dash

add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_title = "hfpanel"
html_show_copyright = False
html_theme_options = {"use_download_button": True, "footer_content_items": []}
html_static_path, html_css_files = ["static"], ["outputs.css"]
