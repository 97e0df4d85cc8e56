"""Blocks of results on a disk or in S3, and datasets that read them."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .blocks import LARGEST_BLOCK, Plan, default_plan, piece_size, plan_blocks
    from .creation import check_same_sweep, existing_store, prepare_store
    from .folder import Folder
    from .lazy_arrays import lazy_variable
    from .locations import open_folder, writable
    from .reading import as_dataset, lazy_dataset, open_sweep
    from .record import METHOD, Record, attributes_of, disagreements, summarize
    from .reuse import OldResults
    from .store import Store
    from .upkeep import layout_faults, mend_layout
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "LARGEST_BLOCK",
    "METHOD",
    "Folder",
    "OldResults",
    "Plan",
    "Record",
    "Store",
    "as_dataset",
    "attributes_of",
    "check_same_sweep",
    "default_plan",
    "disagreements",
    "existing_store",
    "layout_faults",
    "lazy_dataset",
    "lazy_variable",
    "mend_layout",
    "open_folder",
    "open_sweep",
    "piece_size",
    "plan_blocks",
    "prepare_store",
    "summarize",
    "writable",
]
