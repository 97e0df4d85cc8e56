"""The files of a store that do not depend on results: metadata and coordinates. See docs/dataset.md."""

import json
import re
import warnings
from typing import Any

import numpy as np
import zarr

from ..schema import VARIABLES, Spec, Variable
from .blocks import Plan
from .chunks import declared_codecs

ROOT = "zarr.json"
INTEGRITY = "integrity"
CHECKSUMS = f"{INTEGRITY}/checksums"
COMPLETE = f"{INTEGRITY}/complete"


def chunk_key(array: str, index: tuple[int, ...]) -> str:
    return "/".join([array, "c", *map(str, index)])


def is_compressed(variable: Variable) -> bool:
    """Makespans barely compress, and trying would take as long as solving."""
    return variable.codes is not None


def array_names(parameters: list[str], labels: list[str]) -> dict[str, str]:
    """Each coordinate's array. A label keeps its name unless that is unsafe as a file's."""
    names = {name: name for name in parameters}
    taken = {*parameters, *VARIABLES, INTEGRITY, "checksums", "complete"}
    for number, label in enumerate(labels, 1):
        safe = re.fullmatch(r"[^\W_][\w -]{0,60}", label) and not re.fullmatch(r"label_\d+", label.lower())
        names[label] = label if safe and label.lower() not in taken else f"label_{number}"
        taken.add(label.lower())
    return names


def root_metadata(spec: Spec, plan: Plan, attributes: dict[str, Any]) -> bytes:
    """The root's `zarr.json`, with every other node's metadata consolidated into it."""
    files: dict[str, Any] = {}
    group = zarr.create_group(files, attributes=attributes)

    def declare(name: str, shape: Any, chunks: Any, dtype: Any, compressed: bool, **options: Any) -> None:
        group.create_array(
            name, shape=shape, chunks=chunks, dtype=dtype, compressors=declared_codecs(compressed), **options
        )

    names, coordinates = array_names(list(spec.values), list(spec.labels)), spec.coordinates()
    beside = " ".join(names[name] for name in coordinates if name not in spec.dims and " " not in names[name])
    for name, variable in spec.variables.items():
        declare(
            name,
            plan.shape,
            plan.chunks,
            variable.dtype,
            is_compressed(variable),
            fill_value=variable.fill,
            dimension_names=spec.dims,
            attributes=variable.attributes | {"coordinates": beside},
        )
    for name, (dims, values, notes) in coordinates.items():
        dtype = str if values.dtype == object else values.dtype
        fill = np.nan if values.dtype.kind == "f" else None
        declare(
            names[name],
            values.shape,
            values.shape,
            dtype,
            True,
            fill_value=fill,
            dimension_names=dims,
            attributes=notes,
        )
    group.create_group(INTEGRITY)
    declare(
        CHECKSUMS,
        (len(plan), len(spec.variables)),
        (1, len(spec.variables)),
        "u4",
        False,
        dimension_names=("block", "variable"),
    )
    declare(COMPLETE, (), (), "u1", False, dimension_names=())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(files)

    root = json.loads(files[ROOT].to_bytes())
    nodes = root["consolidated_metadata"]["metadata"]
    for name in names.values():  # a second copy, from which a damaged coordinate is repaired
        nodes[f"{INTEGRITY}/{name}"] = nodes[name]
    return json.dumps(root).encode()


def node_metadata(root: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """What each node's own `zarr.json` should hold."""
    return {
        f"{name}/{ROOT}": {key: value for key, value in node.items() if key != "consolidated_metadata"}
        for name, node in root["consolidated_metadata"]["metadata"].items()
    }
