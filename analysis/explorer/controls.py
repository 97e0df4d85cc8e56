"""The boxes in which a view is typed."""

from collections.abc import Callable
from functools import partial
from typing import cast

from bokeh.layouts import column, grid
from bokeh.models.widgets import Select, TextInput

from ...sweep.schema import PARAMETERS, TOL
from .spans import number_text
from .views import Choices, Control, View

_WIDTH = 135
_MOST_LISTED = 8


def _explanation(name: str, control: Control) -> str:
    text, values = PARAMETERS.get(name, TOL).explanation, control.stored
    if values is None:
        return text
    if values.size <= _MOST_LISTED:
        return f"{text} Stored: {', '.join(map(number_text, values))}."
    return (
        f"{text} Stored: {values.size:,} values from {number_text(values[0])} to {number_text(values[-1])}."
    )


class Controls:
    def __init__(self, choices: Choices, edited: Callable[[str, str], None]) -> None:
        self._edited, self._shown = edited, dict[str, str]()
        menus = {
            role: Select(name=role, title=title, options=cast(list[str | None], options), width=_WIDTH)
            for role, title, options in (
                ("x", "across", choices.axes),
                ("y", "upward", choices.axes),
                ("variable", "colour", choices.variables),
            )
        }
        menus["variable"].width = 2 * _WIDTH + 10
        boxes = {
            name: TextInput(
                name=name,
                title=name,
                description=_explanation(name, control),
                placeholder="any",
                width=_WIDTH,
            )
            for name, control in choices.controls.items()
        }
        self._widgets: dict[str, Select | TextInput] = {**menus, **boxes}
        for name, widget in self._widgets.items():
            widget.on_change("value", partial(self._on_change, name))
        self.layout = column(menus["variable"], grid([menus["x"], menus["y"], *boxes.values()], ncols=2))

    def _on_change(self, name: str, attribute: str, old: str, new: str) -> None:
        if new != self._shown.get(name):
            self._shown[name] = new
            self._edited(name, new)

    def show(self, view: View) -> None:
        self._shown = view.settings
        for name, text in view.settings.items():
            self._widgets[name].value = text
