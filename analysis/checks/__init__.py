"""`verify`: is a store intact, and are its results right?"""

from typing import TYPE_CHECKING

from ...kernels.common import lazy_exports

if TYPE_CHECKING:
    from .verification import verify
else:
    __getattr__, __dir__ = lazy_exports(__name__)
