"""Where, in p, each priority rule stops being optimal."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .search import boundaries, edges_along
    from .variables import boundary_parameters, boundary_table
else:
    __getattr__, __dir__ = lazy_exports(__name__)
