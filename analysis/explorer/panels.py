"""The page's texts and buttons, and where everything stands."""

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import CustomJS
from bokeh.models.ui import UIElement
from bokeh.models.widgets import Button, Div

_HINT = "Scroll to zoom, and drag to move. Hover for an instance's values, and click for its picture."
_CODE: dict[str, str | None] = {
    "font-family": "monospace",
    "white-space": "pre-wrap",
    "overflow-wrap": "anywhere",
}
# Each part is a root of its own, or else every new text would have Bokeh lay out the whole page again.
_TEMPLATE = """
{% block postamble %}
<style>
  main { display: flex; flex-wrap: wrap; gap: 4px; margin: 10px }
  .under { width: 660px; margin-left: 95px }
  aside { flex: 1; min-width: 400px; max-width: 800px }
</style>
{% endblock %}
{% block contents %}
<main>
  <div>{{ embed(roots.controls) }}</div>
  <div>
    <div>{{ embed(roots.stage) }}</div>
    {% for name in ("legend", "message", "caption", "progress", "buttons", "sweep") %}
    <div class="under">{{ embed(roots[name]) }}</div>
    {% endfor %}
  </div>
  <aside>
    {% for name in ("remark", "solve", "policy", "values") %}<div>{{ embed(roots[name]) }}</div>{% endfor %}
  </aside>
</main>
{% endblock %}
"""
_KEEP_IN_URL = """
const token = new URLSearchParams(location.search).get("token")
history.replaceState(null, "", `?token=${token}&${cb_obj.tags[0]}`)
"""
_DOWNLOAD = """
if (cb_obj.tags.length) {
    Object.assign(document.createElement("a"), {href: cb_obj.tags[0], download: "makespan.png"}).click()
}
"""


def _html(name: str) -> Div:
    stretched = ".bk-clearfix { width: 100%; min-height: 20px }"
    return Div(name=name, disable_math=True, sizing_mode="stretch_width", stylesheets=[stretched])


def _text(name: str, styles: dict[str, str | None] | None = None) -> Div:
    """Whatever it is given stays text."""
    looks = dict(styles or {})
    return Div(name=name, render_as_text=True, disable_math=True, sizing_mode="stretch_width", styles=looks)


class Panels:
    """`legend`, `progress` and `policy` take HTML, so nothing from a user or a store may reach them."""

    def __init__(self, plot: UIElement) -> None:
        self.stage = column(plot, name="stage")
        self.legend, self.progress, self.policy = map(_html, ("legend", "progress", "policy"))
        self.caption, self.remark = _text("caption"), _text("remark")
        self.message = _text("message", {"color": "#B00020", "font-weight": "bold"})
        self.sweep, self.solve, self.values = (_text(name, _CODE) for name in ("sweep", "solve", "values"))
        self.remark.text = _HINT
        self.save_button = Button(label="Save the figure")
        self.sweep_button = Button(label="Show the sweep command")
        self.save_button.js_on_change("tags", CustomJS(code=_DOWNLOAD))
        self.stage.js_on_change("tags", CustomJS(code=_KEEP_IN_URL))

    def add_to(self, document: Document, controls: UIElement) -> None:
        """After the buttons have their handlers: Bokeh ignores any that come later."""
        texts = [part for part in vars(self).values() if isinstance(part, Div)]
        buttons = row(self.save_button, self.sweep_button, name="buttons")
        for root in (column(controls, name="controls"), self.stage, buttons, *texts):
            document.add_root(root)
        document.template = _TEMPLATE  # type: ignore[assignment]  # its setter takes text too

    def keep_in_url(self, query: str) -> None:
        self.stage.tags = [query]

    def download(self, link: str) -> None:
        self.save_button.tags = []  # so that the same figure can be saved twice
        self.save_button.tags = [link]
