"""Monte Carlo of the real system."""

from typing import TYPE_CHECKING

from ..common import lazy_exports

if TYPE_CHECKING:
    from .sampling import PolicyTable, Timetable, sample_makespans
else:
    __getattr__, __dir__ = lazy_exports(__name__)
