"""The manual as a site: `python3 bootstrap.py docs`. A broken link stops the build."""

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

project = "makespan"
extensions = ["myst_parser"]
html_theme, html_title = "furo", "makespan"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]  # the form that GitHub typesets too
myst_heading_anchors = 3
nitpicky = True
lexers["csv"] = TextLexer()
