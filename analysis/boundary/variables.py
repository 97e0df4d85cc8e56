"""What a boundary search gives, as a dataset and as a table."""

from enum import IntEnum

import numpy as np
import pandas as pd
import xarray as xr

from ...sweep.schema import Variable
from ..queries import parameter_names


class Extent(IntEnum):
    """What happens as p runs over its stable range."""

    UNSTABLE = 0
    ALL_Q1 = 1
    ALL_Q2 = 2
    CHANGES = 3
    ALL_TIE = 4


BOUNDARY_VARIABLES = {
    variable.name: variable
    for variable in (
        Variable("p_lower", np.float64, "p at which Q2 priority stops being optimal"),
        Variable("p_upper", np.float64, "p from which Q1 priority is optimal"),
        Variable("extent", np.int8, "which phases the stable range of p holds", Extent),
        Variable("p_stable", np.float64, "end of the stable range of p"),
        Variable(
            "crossings",
            np.int8,
            "most sign changes of any deciding gap; above 1, the edges are the outermost",
        ),
    )
}


def boundary_parameters(edges: xr.Dataset) -> list[str]:
    """The parameters that the edges depend on, or that are axes."""
    unused = () if edges.attrs.get("from_start") else ("n1", "n2")
    return [name for name in parameter_names(edges) if name not in unused or edges.sizes.get(name)]


def boundary_table(edges: xr.Dataset) -> pd.DataFrame:
    """One row for each instance, with `extent` as a name."""
    table = pd.DataFrame()
    for name in (*boundary_parameters(edges), *BOUNDARY_VARIABLES):
        table[name] = edges[name].broadcast_like(edges["p_lower"]).values.ravel()
    table["extent"] = pd.Categorical.from_codes(table["extent"], BOUNDARY_VARIABLES["extent"].code_names)
    return table
