"""Names that are imported on first use, so that a command loads only the libraries that it needs."""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module


@cache
def _homes(package: str) -> dict[str, str]:
    """The module of each name that a package's `__init__.py` imports from inside the package."""
    spec = sys.modules[package].__spec__
    source = spec.loader.get_source(package)  # type: ignore[union-attr]
    homes = {}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            for name in node.names:
                homes[name.name] = f"{package}.{node.module}"
    return homes


def lazy_exports(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, which serve the imports under its `if TYPE_CHECKING`.

    So editors, the import rules and the running program all read one list.
    """

    def find(name: str) -> object:
        if name not in _homes(package):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(_homes(package)[name]), name)

    def names() -> list[str]:
        return sorted({*vars(sys.modules[package]), *_homes(package)})

    return find, names
