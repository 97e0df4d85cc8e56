"""A dataset's attributes: what was asked, and what answered. Two requests match if these do."""

import json
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from ..schema import Spec
from .chunks import content_digest

FORMAT_VERSION = 1
# Change this only when results change by more than their error: stores of another method do not resume.
METHOD = "idle time by the difference form and first-passage matrices, revision 1"


@cache
def _library_versions() -> str:
    def installed(name: str) -> str:
        try:
            return version(name)
        except PackageNotFoundError:
            return "unknown"

    return json.dumps({name: installed(name) for name in ("makespan", "jax", "jaxlib", "numpy", "zarr")})


def summarize(values: np.ndarray) -> str:
    """A coordinate in a few words."""

    def text(value: Any) -> str:
        return repr(value[:20]) if isinstance(value, str) else repr(value.item()).removesuffix(".0")

    if values.ndim == 0:
        return text(values[()])
    if values.size <= 6:
        return f"[{', '.join(map(text, values))}]"
    return f"[{text(values[0])}, {text(values[1])}, ..., {text(values[-1])}] ({values.size:,} values)"


def describe(spec: Spec) -> dict[str, Any]:
    def entries(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        return {
            name: {"values": summarize(values), "shape": list(values.shape), "crc32c": content_digest(values)}
            for name, values in arrays.items()
        }

    return {
        "parameters": entries(spec.values),
        "labels": entries(spec.labels),
        "rows": spec.rows,
        "tol": spec.tol,
    }


def attributes_of(spec: Spec, device: str) -> dict[str, Any]:
    return {
        "format": "makespan",
        "format_version": FORMAT_VERSION,
        "specification": json.dumps(describe(spec)),
        "method": METHOD,
        "library_versions": _library_versions(),
        "device": device,
    }


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """How a store's attributes differ from a request's, in what decides the results."""
    old, new = (json.loads(attributes["specification"]) for attributes in (stored, wanted))
    if old["rows"] != new["rows"]:
        there, here = (f"a table of {x['rows']:,} points" if x["rows"] else "a grid" for x in (old, new))
        return [f"it is {there}, not {here}"]
    found = []
    before, after = (x["parameters"] | x["labels"] for x in (old, new))
    for name in before | after:
        if before.get(name) != after.get(name):
            there, here = (x[name]["values"] if name in x else "absent" for x in (before, after))
            found.append(f"{name} has other values" if there == here else f"{name} is {there}, not {here}")
    if old["tol"] != new["tol"]:
        found.append(f"tol is {old['tol']!r}, not {new['tol']!r}")
    if stored["method"] != wanted["method"]:
        found.append(f"the method is {stored['method']!r}, not {wanted['method']!r}")
    return found
