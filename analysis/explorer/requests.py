"""A view as arguments for `run`, and as commands that a user can copy."""

import shlex
from collections.abc import Mapping
from math import ceil, sqrt

from ...sweep.batching import Overview
from ...sweep.engine import seconds_each
from ...sweep.inputs import grid_spec
from ...sweep.schema import NEEDS, TIMED, TOL, as_written
from .frames import PIXELS
from .spans import value_of
from .views import View

_MOST_SECONDS = 60  # on one core
_FEWEST_VALUES = 8


def fixed_parameters(view: View) -> dict[str, str]:
    """Without those that change nothing in the view. A deadline that is not on show would cost a lot."""
    neutral = {"lam": 0, "load": 0, TOL.name: TOL.default} | dict.fromkeys(NEEDS, 1)
    return {
        name: text
        for name, text in view.fixed.items()
        if text and value_of(name, text) != neutral.get(name) and (name not in TIMED or view.needs(name))
    }


def grid_request(view: View) -> dict[str, str]:
    """An instance for each pixel, or fewer if that would take long. Raises `InputError` past a limit."""

    def request(stride: int) -> dict[str, str]:
        counts = (max(pixels // stride, _FEWEST_VALUES) for pixels in PIXELS)
        axes = {span.name: span.axis(count) for span, count in zip(view.spans, counts, strict=True)}
        return fixed_parameters(view) | axes

    stride = 1
    while True:
        spec = grid_spec(request(stride))
        excess = seconds_each(Overview(spec)) * spec.count / _MOST_SECONDS
        if excess <= 1 or max(spec.shape) <= _FEWEST_VALUES:
            return request(stride)
        stride = ceil(stride * sqrt(excess))


def command_line(command: str, parameters: Mapping[str, str], *more: str) -> str:
    names = [parameter.name for parameter in (*as_written(), TOL) if parameter.name in parameters]
    flags = (word for name in names for word in (f"--{name}", parameters[name]))
    return shlex.join(["makespan", command, *flags, *more])
