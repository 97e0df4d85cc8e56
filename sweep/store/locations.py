"""From a path or a URL to the right kind of folder."""

import os
import zipfile
from collections.abc import Mapping
from pathlib import Path

from ..schema import InputError, Location
from .folder import Folder, WritableFolder
from .local_folder import LocalFolder
from .s3_folder import S3Folder
from .zip_folder import ZipFolder

_ARCHIVES = (".tar", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z", ".rar")


def open_folder(location: Location, storage_options: Mapping[str, object] | None = None) -> Folder:
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"a store is a folder's path or an s3:// URL, not a {type(location).__name__}")
    name = os.fspath(location)
    if name.startswith("s3://"):
        return S3Folder(name, storage_options)
    if "://" in name or not name.strip():
        raise InputError(f"{name!r} cannot be a store: give a folder's path or an s3:// URL")
    if name.startswith("s3:/"):
        raise InputError(f"{name!r} has lost a slash: give an s3:// URL as text, since a Path changes it")
    path = Path(name).expanduser().resolve()
    if not path.is_file():
        return LocalFolder(name, path)
    if path.suffix.lower() == ".zip" or zipfile.is_zipfile(path):
        return ZipFolder(name, path)
    fix = "unpack it" if path.suffix.lower() in _ARCHIVES else "give a folder"
    raise InputError(f"{name} is a file, not a makespan store: {fix}")


def writable(folder: Folder) -> WritableFolder:
    if not isinstance(folder, WritableFolder):
        raise InputError(f"{folder.name} is a zip file, which is only read: unpack it first")
    return folder
