"""A sweep's request, from any mix of keywords, a TOML file and a table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..schema import ARRIVALS, Location, Spec, by_plain_name
from .grids import grid_spec
from .toml_spec import read_toml

if TYPE_CHECKING:
    import pandas as pd


def build_spec(
    toml: Location | None, points: "Location | pd.DataFrame | None", keywords: Mapping[str, object]
) -> Spec:
    """Keywords override the TOML file, and both fill in the columns that a table lacks."""
    given = by_plain_name(keywords)
    if toml is not None:
        overridden = ARRIVALS if any(name in given for name in ARRIVALS) else ()
        given = {name: value for name, value in read_toml(toml).items() if name not in overridden} | given
    if points is None:
        return grid_spec(given)
    from .points import points_spec

    return points_spec(points, given)
