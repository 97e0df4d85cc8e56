"""The paper's own scheme: uniformized value iteration, stage by stage."""

from typing import TYPE_CHECKING

from ..common import lazy_exports

if TYPE_CHECKING:
    from .iteration import Stage, solve_stages, stage_box
else:
    __getattr__, __dir__ = lazy_exports(__name__)
