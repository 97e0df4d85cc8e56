"""A view's pictures in the order in which they appear: a coarse one, the boundaries, then finer ones."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.common import Status
from ..plots import is_table
from .edges import Line, edge_lines, why_no_edges
from .frames import Frame, Watcher
from .painting import Painting, paint


class Scene(NamedTuple):
    """`lines` is None until they are known."""

    frame: Frame
    painting: Painting
    lines: list[Line] | None

    @property
    def is_finished(self) -> bool:
        return not self.frame.is_coarse and self.lines is not None

    @property
    def caption(self) -> str:
        view, dataset = self.frame.view, self.frame.layout.dataset
        if is_table(dataset):
            count = f"{dataset['status'].size:,} points"
        else:
            count = f"{dataset.sizes[view.x]:,} × {dataset.sizes[view.y]:,} instances"
        if not self.is_finished:
            return f"Refining from {count}…"
        counts = np.bincount(self.frame.statuses, minlength=len(Status))
        remarks = {
            Status.NOT_RUN: "have not run, and appear as the sweep goes on",
            Status.NOT_CONVERGED: "did not converge",
        }
        sentences = [f"{counts[code]:,} {text}." for code, text in remarks.items() if counts[code]]
        return " ".join([f"Showing {count}.", *sentences, why_no_edges(view)]).strip()


def scenes(frames: Callable[[Watcher], Iterator[Frame]], device: str, watcher: Watcher) -> Iterator[Scene]:
    lines: list[Line] | None = None
    for frame in frames(watcher):
        painting = paint(frame)
        if lines is None and not why_no_edges(frame.view):
            yield Scene(frame, painting, None)
            lines = edge_lines(frame.view, device, watcher.stop)
        lines = lines or []
        yield Scene(frame, painting, lines)
