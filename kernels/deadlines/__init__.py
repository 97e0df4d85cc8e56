"""The chance of being empty by a deadline, at best and under each rule.

L(x, t) is the chance of being *late*: of not being empty within time t. It is 1 at t = 0, except that L(0, 0)
is always 0, and at best

    dL/dt = min over g of [μ1·g1·(T1 L − L) + μ2·g2·(T2 L − L)] + λ·(T+ L − L)
"""

from typing import TYPE_CHECKING

from ..common import lazy_exports

if TYPE_CHECKING:
    from .answers import Method, by_transforms, has_future, simplified, solve_timed
    from .demand import demand_in_request, demand_of
else:
    __getattr__, __dir__ = lazy_exports(__name__)
