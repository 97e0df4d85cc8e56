"""One open page: it turns what the user does into work, and shows the results."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from urllib.parse import urlencode

import xarray as xr
from bokeh.document import Document

from ...sweep.schema import InputError
from . import details
from .canvas import Canvas, kind_of
from .controls import Controls
from .frames import Watcher
from .painting import swatch
from .panels import Panels
from .requests import command_line
from .showing import Scene, scenes
from .sources import Source
from .views import ROLES, View, changed, opening_view
from .workers import Task, Worker

_PROGRESS_SECONDS = 0.2


class Page:
    def __init__(self, document: Document, source: Source, view: View, device: str) -> None:
        self._source, self._view, self._device = source, view, device
        self._scene: Scene | None = None
        self._canvas = self._new_canvas()
        self._controls = Controls(source.choices, self._edited)
        worker = partial(Worker, document.add_next_tick_callback)
        self._viewing, self._hovering, self._saving = (worker(self._complain) for _ in range(3))
        self._solving = worker(self._explain_missing_policy)

        self._panels = Panels(self._canvas.plot)
        self._panels.save_button.on_click(self._save_figure)
        self._panels.sweep_button.on_click(self._show_sweep_command)
        self._panels.add_to(document, self._controls.layout)
        document.title = source.title

    def open(self, given: Mapping[str, str]) -> None:
        """If the URL's view is bad, the usual one opens under the message."""
        self._request(lambda: opening_view(self._view, given, self._source.choices))
        if message := self._panels.message.text:
            self._request(lambda: self._view)
            self._complain(message)

    def stop_work(self) -> None:
        for worker in (self._viewing, self._hovering, self._saving, self._solving):
            worker.cancel()

    def _new_canvas(self) -> Canvas:
        return Canvas(self._view.spans, self._moved, self._hovered, self._clicked)

    def _complain(self, message: str) -> None:
        self._panels.message.text, self._panels.progress.text = message, ""

    # The view

    def _edited(self, name: str, text: str) -> None:
        self._request(lambda: changed(self._view, {name: text}, self._source.choices))
        if self._panels.message.text and name in ROLES:  # a bad text stays in its box to be mended
            self._controls.show(self._view)

    def _moved(self) -> None:
        moves = list(zip(self._view.spans, self._canvas.limits, strict=True))
        spans = tuple(span if limits == span.limits else span.zoomed(*limits) for span, limits in moves)
        if spans != self._view.spans:
            self._request(lambda: self._view.with_spans(*spans), by_hand=True)
        # Bokeh's own limit on zooming does not hold for a wheel that may glide along the bounds.
        if any(high - low < span.narrowest / 2 for span, (low, high) in moves):
            self._canvas.move_to(self._view.spans)

    def _request(self, wanted: Callable[[], View], by_hand: bool = False) -> None:
        """A map that is moved `by_hand` is left where it is, as it may still be moving."""
        try:
            view = wanted()
            frames = self._source.prepare(view)
        except InputError as error:
            self._panels.message.text = str(error)
            self._canvas.move_to(self._view.spans)
            return
        self._view = view
        self._panels.keep_in_url(urlencode(view.settings, safe=":"))
        self._controls.show(view)
        self._hovering.cancel()
        self._panels.message.text = self._panels.sweep.text = self._panels.values.text = ""
        self._panels.caption.text, self._panels.progress.text = "Working…", ""
        if kind_of(view.spans) != self._canvas.kind:
            self._canvas, self._scene = self._new_canvas(), None
            self._panels.stage.children[0] = self._canvas.plot
        if not by_hand:
            self._canvas.move_to(view.spans)

        def work(task: Task) -> None:
            for scene in scenes(frames, self._device, Watcher(task.stop, self._reporter(task))):
                task.post(partial(self._show, scene))

        self._viewing.start(work)

    def _reporter(self, task: Task) -> Callable[[float], None]:
        last = time.perf_counter()

        def report(share: float) -> None:
            nonlocal last
            if time.perf_counter() - last > _PROGRESS_SECONDS:
                last = time.perf_counter()
                bar = f'<progress value="{share:.3f}"></progress> {share:.0%}'
                task.post(partial(self._panels.progress.update, text=bar))

        return report

    def _show(self, scene: Scene) -> None:
        self._scene = scene
        self._canvas.draw(scene)
        lines = dict.fromkeys(swatch(line.colour, line.label, is_line=True) for line in scene.lines or ())
        self._panels.legend.text = scene.painting.legend + "".join(lines)
        self._panels.caption.text = scene.caption
        if scene.is_finished:
            self._panels.progress.text = ""

    # One instance

    def _instance_at(self, x: float | None, y: float | None) -> xr.Dataset | None:
        return None if self._scene is None or x is None or y is None else self._scene.frame.instance_at(x, y)

    def _hovered(self, x: float, y: float) -> None:
        if (instance := self._instance_at(x, y)) is not None:
            show = self._panels.values.update
            self._hovering.start(lambda task: task.post(partial(show, text=details.values_text(instance))))

    def _clicked(self, x: float, y: float) -> None:
        if (instance := self._instance_at(x, y)) is None:
            return
        if self._view.simulated:
            command, draw = (
                details.simulate_command(instance, self._view),
                partial(details.distribution_picture, instance),
            )
        else:
            parameters = details.parameters_of(instance, self._view)
            command, draw = command_line("solve", parameters), partial(details.policy_picture, parameters)
        self._panels.solve.text = command
        self._panels.remark.text, self._panels.policy.text = "", "<progress></progress>"

        def work(task: Task) -> None:
            shows = "distribution" if self._view.simulated else "policy map"
            picture = f'<img alt="{shows}" style="width:100%" src="{draw(self._device)}">'
            task.post(partial(self._panels.policy.update, text=picture))

        self._solving.start(work)

    def _explain_missing_policy(self, message: str) -> None:
        self._panels.remark.text, self._panels.policy.text = message, ""

    # The buttons

    def _save_figure(self) -> None:
        if scene := self._scene:
            download = self._panels.download
            self._saving.start(lambda task: task.post(partial(download, details.view_picture(scene.frame))))

    def _show_sweep_command(self) -> None:
        try:
            self._panels.sweep.text = details.sweep_command(self._view)
        except InputError as error:
            self._panels.message.text = str(error)
