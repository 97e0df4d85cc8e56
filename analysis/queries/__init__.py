"""Results as named columns: conditions, rows, counts and summaries."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .annotating import annotated
    from .columns import (
        Source,
        column_name,
        dataset_of,
        first_missing,
        is_text,
        label_names,
        missing_coordinate,
        parameter_names,
        require_parameters,
        require_variable,
        select,
        simulated_note,
        simulation_of,
        variable_names,
        with_parameters_as_coordinates,
    )
    from .rows import count, query, query_pages
    from .slabs import Slab
    from .summaries import code_counts, summary
else:
    __getattr__, __dir__ = lazy_exports(__name__)
