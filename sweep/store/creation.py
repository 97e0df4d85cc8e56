"""Create a store or take up an existing one. A kill at any moment leaves something that resumes.

The root's metadata is written first, in one step, and only if there is none. That settles a race between
two creators, and everything else follows from it.
"""

import errno
from typing import Any

from ..schema import InputError, Spec
from .blocks import Plan
from .folder import Folder
from .layout import ROOT, root_metadata
from .provenance import differences
from .store import Store


def existing_store(folder: Folder, attributes: dict[str, Any], overwrite: bool) -> Store | None:
    """The store already there, if the request may use it. Writes nothing."""
    if not folder.entries():
        return None
    store = Store(folder)
    if not overwrite and (found := differences(store.attributes, attributes)):
        raise InputError(
            f"{folder.name} holds a different sweep ({'; '.join(found)}): "
            "choose another store, or replace this one with --overwrite"
        )
    return store


def _write_root(folder: Folder, root: bytes, replace: bool) -> None:
    try:
        folder.write({ROOT: root}, replace)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
            raise
        folder.write({ROOT: root})  # an exclusive write needs hard links, which some file systems lack


def prepare_store(
    folder: Folder, spec: Spec, plan: Plan, attributes: dict[str, Any], overwrite: bool
) -> Store:
    try:
        old = existing_store(folder, attributes, overwrite)
        if old is None or overwrite:
            root = root_metadata(spec, plan, attributes)
            if old:
                old.delete_contents()
            _write_root(folder, root, replace=old is not None)
        store = existing_store(folder, attributes, overwrite=False)  # a rival may have come first
        assert store is not None
        store.mend_layout(spec)
    except OSError as error:
        if error.errno in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise
        raise InputError(f"cannot write to {folder.name} ({error.strerror}): choose another place") from None
    return store
