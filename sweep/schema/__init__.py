"""The vocabulary: parameters, variables, derived columns, specifications and errors."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .derived import DERIVED, meets_assumptions, side_of_line
    from .errors import DamagedStoreError, InputError, notice, shown, suggestion
    from .keywords import Axis, Location, Number, any_spelling, parameters_among
    from .parameters import (
        ARRIVALS,
        PARAMETERS,
        TIMED,
        TOL,
        Parameter,
        Values,
        as_written,
        by_plain_name,
        has_arrivals,
        lam_of,
        load_of,
        plain_name,
        shape_of,
    )
    from .rounding import as_decimals, stored_value, within_rule
    from .spec import POINT, Region, Spec
    from .variables import (
        FINISH_BY,
        MAKESPANS,
        ON_TIME,
        VARIABLES,
        Results,
        Variable,
        bytes_per_instance,
        empty_results,
        variables_for,
    )
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "ARRIVALS",
    "DERIVED",
    "FINISH_BY",
    "MAKESPANS",
    "ON_TIME",
    "PARAMETERS",
    "POINT",
    "TIMED",
    "TOL",
    "VARIABLES",
    "Axis",
    "DamagedStoreError",
    "InputError",
    "Location",
    "Number",
    "Parameter",
    "Region",
    "Results",
    "Spec",
    "Values",
    "Variable",
    "any_spelling",
    "as_decimals",
    "as_written",
    "by_plain_name",
    "bytes_per_instance",
    "empty_results",
    "has_arrivals",
    "lam_of",
    "load_of",
    "meets_assumptions",
    "notice",
    "parameters_among",
    "plain_name",
    "shape_of",
    "shown",
    "side_of_line",
    "stored_value",
    "suggestion",
    "variables_for",
    "within_rule",
]
