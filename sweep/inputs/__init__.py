"""Keywords, TOML and tables in, a checked `Spec` out."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .axes import parse_axis, parse_number, parse_whole
    from .grids import grid_spec, single_spec
    from .request import build_spec
    from .settings import FROM_WORKLOAD
    from .text_files import guard_cell
    from .time_units import in_unit_of
    from .workbooks import unescaped
    from .workload_files import read_workload
else:
    __getattr__, __dir__ = lazy_exports(__name__)
