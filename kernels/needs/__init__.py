"""Jobs that hold unequal numbers of machines, without arrivals."""

from typing import TYPE_CHECKING

from ..common import lazy_exports

if TYPE_CHECKING:
    from .cells import TIE
    from .fronts import Extent, every_value, solve_fronts
    from .rows import solve_rows
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["TIE", "Extent", "every_value", "solve_fronts", "solve_rows"]
