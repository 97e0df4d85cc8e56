"""An existing store: its specification, and checked reads and writes of its blocks.

A block is complete once its `status` chunk exists, which is written after all its other files. Each
chunk ends in a checksum, and the block's record ties that checksum to this store and this position.
"""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..schema import PARAMETERS, DamagedStoreError, InputError, Results, Spec, variables_for
from . import chunks
from .blocks import Plan
from .folder import Folder
from .layout import CHECKSUMS, COMPLETE, INTEGRITY, ROOT, array_names, chunk_key, is_compressed, node_metadata
from .provenance import FORMAT_VERSION


class Fault(NamedTuple):
    key: str
    cause: str

    def __str__(self) -> str:
        return f"{self.key} is {self.cause}"


def _json_of(data: np.ndarray | None) -> Any:
    try:
        return None if data is None else json.loads(data.tobytes())
    except (ValueError, RecursionError):
        return None


def _flaw(chunk: np.ndarray | None) -> str | None:
    return "missing" if chunk is None else None if chunks.is_intact(chunk) else "cut or altered"


class Store:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.root = _json_of(folder.read(ROOT)[0])
        attributes = self.root.get("attributes") if isinstance(self.root, dict) else None
        if not isinstance(attributes, dict) or attributes.get("format") != "makespan":
            raise self._not_a_store()
        self.attributes: dict[str, Any] = attributes
        if (version := attributes.get("format_version")) != FORMAT_VERSION:
            raise InputError(
                f"{folder.name} has format version {version}, and this makespan reads version "
                f"{FORMAT_VERSION}: upgrade makespan to a newer release"
            )
        try:
            self.description = json.loads(attributes["specification"])
            status = self.root["consolidated_metadata"]["metadata"]["status"]
            self.plan = Plan(
                tuple(status["shape"]), tuple(status["chunk_grid"]["configuration"]["chunk_shape"])
            )
            self.variables = variables_for(self.description["parameters"])
            self._arrays = array_names(list(self.description["parameters"]), list(self.description["labels"]))
        except (KeyError, TypeError, ValueError):
            raise self._damaged_root() from None

    def _damaged_root(self) -> DamagedStoreError:
        return DamagedStoreError(
            f"{self.folder.name} is damaged: {ROOT} is lost or altered, so sweep into a new store"
        )

    def _not_a_store(self) -> Exception:
        entries = self.folder.entries()
        if not entries:
            return InputError(
                f"there is no store at {self.folder.name}: check the path, or run the sweep first"
            )
        if self.root is None and {INTEGRITY, "status", "phase"} <= set(entries):
            return self._damaged_root()
        return InputError(f"{self.folder.name} exists and is not a makespan store: choose another path")

    def damaged(self, fault: Fault) -> DamagedStoreError:
        name = self.folder.name
        return DamagedStoreError(
            f'{name} is damaged: {fault}. Recompute it with: makespan verify --repair "{name}"'
        )

    # Coordinates and metadata

    def _coordinate_keys(self, name: str) -> list[str]:
        index = (0,) * len(self._coordinate_shape(name))
        return [chunk_key(prefix + self._arrays[name], index) for prefix in ("", f"{INTEGRITY}/")]

    def _entry(self, name: str) -> dict[str, Any]:
        return dict((self.description["parameters"] | self.description["labels"])[name])

    def _coordinate_shape(self, name: str) -> tuple[int, ...]:
        return self.plan.shape if self.description["rows"] else tuple(self._entry(name)["shape"])

    def _coordinate(self, name: str, chunk: np.ndarray | None) -> np.ndarray | None:
        """The values in a chunk, if they are the ones that the specification records."""
        if chunk is None or _flaw(chunk):
            return None
        entry, dtype = self._entry(name), PARAMETERS[name].dtype if name in PARAMETERS else object
        try:
            values = chunks.decode(chunk, dtype, self._coordinate_shape(name), True)
        except ValueError:
            return None
        if values.ndim and not entry["shape"]:  # a table's constant column
            values = np.array(values[0]) if (values == values[0]).all() else values
        return values if chunks.content_digest(values) == entry["crc32c"] else None

    @cached_property
    def spec(self) -> Spec:
        found = {}
        for name in self._arrays:
            keys = self._coordinate_keys(name)
            copies = (self._coordinate(name, self.folder.read(key)[0]) for key in keys)
            values = next((copy for copy in copies if copy is not None), None)
            if values is None:
                raise DamagedStoreError(
                    f"{self.folder.name} is damaged or still being created: {keys[0]} is missing or altered. "
                    "Run its sweep command again"
                )
            found[name] = values
        labels = {name: found.pop(name) for name in self.description["labels"]}
        return Spec(found, self.description["tol"], self.description["rows"], labels)

    def layout_faults(self) -> list[Fault]:
        nodes = node_metadata(self.root)
        owners = {key: name for name in self._arrays for key in self._coordinate_keys(name)}
        keys = [*nodes, *owners]
        return [
            Fault(key, "missing" if data is None else "cut or altered")
            for key, data in zip(keys, self.folder.read(*keys), strict=True)
            if (_json_of(data) != nodes[key] if key in nodes else self._coordinate(owners[key], data) is None)
        ]

    def mend_layout(self, spec: Spec) -> None:
        """Write whatever metadata and coordinates are absent or wrong. A new store lacks them all."""
        self.spec = spec
        wrong = {fault.key for fault in self.layout_faults()}
        files: dict[str, Any] = {
            key: json.dumps(node).encode() for key, node in node_metadata(self.root).items()
        }
        for name, (_, values, _) in spec.coordinates().items():
            if wrong.intersection(keys := self._coordinate_keys(name)):
                files |= dict.fromkeys(keys, chunks.encode(values, True))
        self.folder.write({key: files[key] for key in wrong})

    # Blocks

    def _key(self, name: str, block: int) -> str:
        return chunk_key(name, self.plan.index(block))

    def _seal(self, key: str, chunk: np.ndarray) -> int:
        return chunks.crc32c(f"{self.attributes['specification']} {key}".encode() + chunk[-4:].tobytes())

    def write_block(self, block: int, results: Results) -> None:
        shape, files = self.plan.block_shape(block), {}
        for name, variable in self.variables.items():
            values = results[name].reshape(shape)
            if shape != self.plan.chunks:
                padding = [(0, whole - size) for whole, size in zip(self.plan.chunks, shape, strict=True)]
                values = np.pad(values, padding, constant_values=variable.fill)
            files[self._key(name, block)] = chunks.encode(values, is_compressed(variable))
        record = np.array([self._seal(key, chunk) for key, chunk in files.items()], np.uint32)
        status_key, status = files.popitem()
        self.folder.write(files | {chunk_key(CHECKSUMS, (block, 0)): chunks.encode(record, False)})
        self.folder.write({status_key: status})

    def _fetch(self, block: int, names: Sequence[str]) -> tuple[Results, list[Fault]] | None:
        """Some of a block's chunks and what is wrong with them, or None if it has not run."""
        status_key, record_key = self._key("status", block), chunk_key(CHECKSUMS, (block, 0))
        (status,) = self.folder.read(status_key)
        if status is None:
            return None
        keys = {name: self._key(name, block) for name in names if name != "status"}
        record, *others = self.folder.read(record_key, *keys.values())
        found = dict(zip(keys, others, strict=True)) | {"status": status}
        if record is None or record.size != 4 * len(self.variables) + 4 or _flaw(record):
            return {}, [Fault(record_key, _flaw(record) or "altered")]
        seals = dict(
            zip(self.variables, chunks.decode(record, "u4", (len(self.variables),), False), strict=True)
        )
        good, faults = {}, []
        for name, chunk in found.items():
            key = self._key(name, block)
            if chunk is None or _flaw(chunk) or self._seal(key, chunk) != seals[name]:
                faults.append(Fault(key, "missing" if chunk is None else "cut or altered"))
            else:
                good[name] = chunk
        return good, faults

    def block_faults(self, block: int) -> list[Fault] | None:
        """Everything wrong with a complete block, or None if it has not run."""
        fetched = self._fetch(block, list(self.variables))
        return None if fetched is None else fetched[1]

    def read_block(self, block: int, names: Sequence[str]) -> Results | None:
        """Some variables over a block, or None if it has not run. Damage raises."""
        fetched = self._fetch(block, names)
        if fetched is None:
            return None
        found, faults = fetched
        if faults:
            raise self.damaged(faults[0])
        inside: Any = (*map(slice, self.plan.block_shape(block)), ...)
        return {
            name: chunks.decode(
                found[name], self.variables[name].dtype, self.plan.chunks, is_compressed(self.variables[name])
            )[inside]
            for name in names
        }

    def lost_status(self, block: int) -> Fault:
        return Fault(self._key("status", block), "missing")

    def withdraw_block(self, block: int) -> None:
        self.folder.delete(self._key("status", block))

    def was_completed(self) -> bool:
        """Whether every block has existed, so that one which is absent has been lost."""
        return self.folder.read(chunk_key(COMPLETE, ()))[0] is not None

    def mark_if_complete(self) -> None:
        if self.was_completed():
            return
        for first in range(0, len(self.plan), 256):
            keys = [self._key("status", block) for block in range(first, min(first + 256, len(self.plan)))]
            if any(chunk is None for chunk in self.folder.read(*keys)):
                return
        self.folder.write({chunk_key(COMPLETE, ()): chunks.encode(np.ones((), np.uint8), False)})
        self.folder.remove_abandoned_files()

    def delete_contents(self) -> None:
        """Remove this store's arrays, and nothing else. The root stays, so that it is still known as ours."""
        self.folder.delete(chunk_key(COMPLETE, ()))
        for name in (*reversed(self.variables), *self._arrays.values(), INTEGRITY):
            self.folder.delete_tree(name)
