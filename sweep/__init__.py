"""Parameters in, datasets out: one instance, or millions streamed to a store."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DamagedStoreError, InputError

__all__ = [
    "DamagedStoreError",
    "InputError",
    "open_sweep",
    "run",
    "simulate",
    "solve",
    "solve_exact",
    "solve_stage",
]

if TYPE_CHECKING:
    from .reading import open_sweep
    from .runner import run
    from .simulating import simulate
    from .single import solve, solve_exact, solve_stage
else:
    # Loaded on first use, so that the command line can list the parameters without importing JAX.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = {"open_sweep": ".reading", "run": ".runner", "simulate": ".simulating"}.get(name, ".single")
        return getattr(import_module(home, __name__), name)

    def __dir__() -> list[str]:
        return __all__
