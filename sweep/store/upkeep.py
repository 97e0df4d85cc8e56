"""Check, mend and remove a store's metadata and coordinates. What users have added is kept."""

import json
from collections.abc import Mapping
from dataclasses import replace

from ..schema import Spec
from . import chunks
from .folder import Data
from .layout import (
    COMPLETE,
    ROOT,
    group_node,
    listed_nodes,
    node_key,
    nodes_of,
    part_of,
    read_nodes,
    root_node,
)
from .locations import writable
from .record import Json, Record
from .store import Fault, Store

_OPTIONAL_FIELDS = ("dimension_names", "storage_transformers")


def _agrees(found: object, expected: Json) -> bool:
    """Whether a node says all that it should. It may have further attributes."""

    def structure(node: Json) -> Json:
        kept = {
            key: value for key, value in node.items() if key not in ("attributes", "consolidated_metadata")
        }
        return {key: value for key, value in kept.items() if value or key not in _OPTIONAL_FIELDS}

    attributes = part_of(found, "attributes")
    has_ours = all(attributes.get(name) == value for name, value in expected["attributes"].items())
    return has_ours and structure(part_of(found)) == structure(expected)


def _mended(found: object, expected: Json) -> Json:
    return expected | {"attributes": part_of(found, "attributes") | expected["attributes"]}


def _root_agrees(root: Json | None, record: Record) -> bool:
    without_nodes: Json = part_of(root, "consolidated_metadata") | {"metadata": {}}
    is_consolidated = without_nodes == root_node({}, {})["consolidated_metadata"]
    if not (is_consolidated and _agrees(root, group_node(record.attributes))):
        return False
    listed = listed_nodes(root or {})
    return all(_agrees(listed.get(name), node) for name, node in nodes_of(record).items())


def added_nodes(store: Store) -> dict[str, Json]:
    """The arrays and groups that someone else has put beside ours."""
    names = [name for name in store.folder.entries() if name not in (*store.record.top_names, ROOT)]
    root, *own = read_nodes(store.folder, ["", *names]).values()
    added = {name: node for name, node in zip(names, own, strict=True) if node}
    nested = {
        name: node for name, node in listed_nodes(root or {}).items() if name.partition("/")[0] in added
    }
    return nested | added


def _nodes_found(store: Store) -> dict[str, Json | None]:
    return read_nodes(store.folder, ["", *nodes_of(store.record)])


def layout_faults(store: Store) -> list[Fault]:
    return _faults_given(_nodes_found(store), store)


def _faults_given(found: Mapping[str, Json | None], store: Store) -> list[Fault]:
    faults = [] if _root_agrees(found[""], store.record) else [Fault.at(ROOT, found[""])]
    for name, node in nodes_of(store.record).items():
        if not _agrees(found[name], node):
            faults.append(Fault.at(node_key(name), found[name]))
    for name in store.record.coordinates:
        keys = store.coordinate_keys(name)
        for key, chunk in zip(keys, store.folder.read(*keys), strict=True):
            if store.coordinate(name, chunk) is None:
                faults.append(Fault.at(key, chunk))
    return faults


def root_file(record: Record, added: Mapping[str, Json], found: Mapping[str, Json | None]) -> bytes:
    """The root's metadata. `found` holds the nodes as they are now, whose further attributes are kept."""
    nodes = {name: _mended(found.get(name), node) for name, node in nodes_of(record).items()}
    attributes = part_of(found.get(""), "attributes") | record.attributes
    return json.dumps(root_node(attributes, {**nodes, **added})).encode()


def mend_layout(store: Store, spec: Spec) -> None:
    """Write whatever metadata and coordinates are absent or wrong. A new store lacks all but the root."""
    found = _nodes_found(store)
    wrong = {fault.key for fault in _faults_given(found, store)}
    if not wrong:
        return
    files: dict[str, Data] = {ROOT: root_file(store.record, added_nodes(store), found)}
    for name, node in nodes_of(store.record).items():
        files[node_key(name)] = json.dumps(_mended(found[name], node)).encode()
    for name, coordinate in spec.coordinates().items():
        keys = store.coordinate_keys(name)
        if wrong.intersection(keys):
            files |= dict.fromkeys(keys, chunks.encode(coordinate.values, compressed=True))
    writable(store.folder).write({key: data for key, data in files.items() if key in wrong})


def record_device(store: Store, device: str) -> None:
    """For the parts and resumed runs that follow it. No seal depends on it."""
    store.attributes = store.attributes | {"device": device}
    store.record = replace(store.record, attributes=store.attributes)
    mend_layout(store, store.spec)


def delete_contents(store: Store) -> None:
    """Remove a store's own files and no others. The root stays, so that it is still known as ours."""
    folder = writable(store.folder)
    nodes = list(nodes_of(store.record))
    folder.write({ROOT: root_file(store.record, added_nodes(store), read_nodes(folder, [""]))})
    # With these gone first, whatever a kill leaves behind reads as not run.
    for name in (COMPLETE, "status", *nodes):
        folder.delete(f"{name}/c")
    for name in nodes:
        folder.delete(node_key(name))
    folder.tidy(sorted(nodes, reverse=True))
