"""A page in the browser that recomputes its map as you zoom. Only its front needs Bokeh."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .launching import explore
else:
    __getattr__, __dir__ = lazy_exports(__name__)
