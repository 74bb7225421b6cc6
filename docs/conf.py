"""The settings of the site that `make docs` builds with Sphinx."""

import re
import subprocess
from pathlib import Path

from sphinx.application import Sphinx

import pyknock

project, release = "pyknock", pyknock.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "pyknock", False
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar, napoleon_use_param = True, False

_HELP = Path(__file__).parents[1] / "rpkg" / "man"
_TO_HTML = "for (file in commandArgs(TRUE)) tools::Rd2HTML(file)"


def _r_reference() -> str:
    """R's help pages as sections of one Markdown page."""
    files = sorted(_HELP.glob("*.Rd"))
    pages = subprocess.check_output(["Rscript", "-e", _TO_HTML, *files], text=True)
    bodies = re.findall(r"<h2[^>]*>(.*?)</h2>(.*?)</body>", pages, re.DOTALL)
    sections = [
        f"## {file.stem}\n\n```{{raw}} html\n<div><p><b>{title}</b></p>{body.rpartition('</div>')[0]}</div>\n```\n"
        for file, (title, body) in zip(files, bodies, strict=True)
    ]
    return "\n".join(sections)


def _prepare(app: Sphinx, name: str, source: list[str]) -> None:
    # A word after a block's language tells the tests how to run it, and is not for the reader.
    source[0] = re.sub(r"^```(\w+) \w+$", r"```\1", source[0], flags=re.MULTILINE)
    if name == "reference-r":
        source[0] += "\n" + _r_reference()


def setup(app: Sphinx) -> None:
    app.connect("source-read", _prepare)
