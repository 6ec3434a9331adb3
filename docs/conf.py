"""Sphinx settings. The site builds offline, and every example in it is executed."""

import os
import sys
from pathlib import Path

import pmbias

project = "pmbias"
release = pmbias.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "examples/*.md"]
default_role = "code"

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_excludepatterns = ["*.ipynb"]  # `make notebooks` runs them; the site shows their saved outputs
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False  # which would repeat a description that several parameters share

html_theme = "furo"
html_title = f"pmbias {release}"
html_static_path = ["_static"]
html_css_files = ["outputs.css"]
html_show_copyright = False

# Pages that run the command must find this environment's copy of it.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ["PYTHONPATH"] = str(Path(__file__).parent)  # for the modules that make a page's table
