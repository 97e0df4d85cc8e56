"""Blocks of results on a disk or in S3, and datasets that read them."""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .blocks import LARGEST_BLOCK, Plan, default_block_size, plan_blocks
    from .creation import existing_store, prepare_store
    from .folder import Folder
    from .lazy_arrays import lazy_variable
    from .provenance import METHOD, attributes_of
    from .reading import as_dataset, lazy_dataset, open_sweep
    from .reuse import OldResults
    from .store import Store
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "LARGEST_BLOCK",
    "METHOD",
    "Folder",
    "OldResults",
    "Plan",
    "Store",
    "as_dataset",
    "attributes_of",
    "default_block_size",
    "existing_store",
    "lazy_dataset",
    "lazy_variable",
    "open_sweep",
    "plan_blocks",
    "prepare_store",
]
