"""Results as named columns: conditions, rows, counts and summaries."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .annotating import annotated
    from .columns import Slab, Source, column_name, dataset_of, label_names, parameter_names, select
    from .rows import count, query, query_pages
    from .summaries import code_counts, summary
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Slab",
    "Source",
    "annotated",
    "code_counts",
    "column_name",
    "count",
    "dataset_of",
    "label_names",
    "parameter_names",
    "query",
    "query_pages",
    "select",
    "summary",
]
