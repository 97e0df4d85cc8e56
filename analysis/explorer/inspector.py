"""The part of a page that tells of one instance."""

from collections.abc import Callable
from functools import partial

from ...sweep.batching import stopped_by
from ..plots import is_table
from . import clicks
from .details import instance_picture
from .frames import Frame
from .panels import WORKING, Panels
from .workers import Action, Task, Worker

_CLICKS_AT_ONCE = 3  # a cancelled one may be in a step that cannot be stopped, and must not hold up the next


class Inspector:
    def __init__(self, panels: Panels, post: Callable[[Action], object], device: str) -> None:
        self._panels, self._device = panels, device
        self._hovering = Worker(post, lambda message: panels.reading.update(text=message))
        self._solving = Worker(post, self._explain_missing_part, _CLICKS_AT_ONCE)

    def stop_work(self) -> None:
        self._hovering.cancel()
        self._solving.cancel()

    def forget_pointer(self) -> None:
        self._hovering.cancel()
        self._panels.reading.text = ""

    def hover(self, frame: Frame, x: float, y: float) -> None:
        if (instance := frame.instance_at(x, y)) is not None:
            read = partial(clicks.reading, instance, frame.view, is_table(frame.pixel_map.dataset))
            self._hovering.start(lambda task: task.post(partial(self._panels.reading.update, text=read())))

    def click(self, frame: Frame, x: float, y: float) -> None:
        if (instance := frame.instance_at(x, y)) is None:
            return
        view, in_table = frame.view, is_table(frame.pixel_map.dataset)
        self._show(f"Solving {clicks.heading(instance, view, in_table)}…", "", "")

        def work(task: Task) -> None:
            with stopped_by(task.stop):
                clicked = clicks.solve_clicked(instance, view, in_table, self._device)
                answer, values = clicks.answer_text(clicked, instance, view), clicks.values_text(clicked)
                task.post(partial(self._show, answer, values, clicks.command_of(clicked, view)))
                task.post(partial(self._panels.policy.update, text=self._picture(clicked)))

        self._solving.start(work)

    def _picture(self, clicked: clicks.Clicked) -> str:
        """As HTML."""
        if clicked.answer["status"] == "unstable":
            return ""
        shows = "distribution" if clicked.spec.simulation else "policy map"
        return f'<img alt="{shows}" width="100%" src="{instance_picture(clicked, self._device)}">'

    def _show(self, answer: str, values: str, command: str) -> None:
        panels = self._panels
        panels.answer.text, panels.values.text, panels.solve.text = answer, values, command
        panels.policy.text, panels.copy_button.visible = WORKING, bool(command)

    def _explain_missing_part(self, message: str) -> None:
        self._panels.answer.text += f"\nThat could not be finished: {message}."
        self._panels.policy.text = ""
