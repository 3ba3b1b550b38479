"""Sphinx's settings. `make docs` builds from the checkout's root, so that the pages' relative links
to notebooks and source files work on the site as they do on GitHub."""

import logging
import os
import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

import spikegpu

sys.path.insert(0, str(Path(__file__).parent / "extensions"))
os.environ["SPIKEGPU_QUIET"] = "1"  # No notice of compiling in a notebook's output.
logging.getLogger("traitlets").setLevel(logging.WARNING)  # The theme turns on every library's log.

project = "spikegpu"
release = spikegpu.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "navigation",
    "reference",
]

root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "outputs", "**/outputs"]
myst_heading_anchors = 4
highlight_language = "none"
lexers["csv"] = TextLexer()

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_merge_streams = True
nb_output_stderr = "remove"  # Progress bars. tests/docs/test_tutorials.py looks for warnings there.

# In a docstring, `name` is code, and a link if the name is public.
default_role = "py:obj"
# The docstrings give types and shapes in words; the annotations name private aliases.
autodoc_typehints = "none"
# Names that share a line stay together, as in "low, high: the range".
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"spikegpu {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.output) > div.highlight pre"
