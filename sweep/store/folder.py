"""A store's files, on a local disk or in S3. Each write replaces its file whole or not at all."""

import asyncio
import os
import time
from collections.abc import Coroutine, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore

from ..schema import InputError, Location

_UNFINISHED = ".partial"  # zarr's name for a file that it has yet to rename
_ABANDONED_AFTER_SECONDS = 600


class Folder:
    def __init__(self, location: Location, storage_options: Mapping[str, Any] | None = None) -> None:
        self.name, self.options = os.fspath(location), dict(storage_options or {})
        self.path: Path | None = None
        self._store: Any
        if self.name.startswith("s3://"):
            try:
                self._store = FsspecStore.from_url(self.name.rstrip("/"), storage_options=self.options)
            except ImportError:
                raise InputError('s3:// stores need the s3 extra: pip install ".[s3]"') from None
        elif "://" in self.name or not self.name.strip():
            raise InputError(f"{self.name!r} cannot be a store: give a folder's path or an s3:// URL")
        else:
            self.path = Path(self.name).expanduser().resolve()
            self._store = LocalStore(self.path)

    @property
    def address(self) -> str:
        """The name by which another process finds the same folder."""
        return str(self.path or self.name.rstrip("/"))

    def _wait(self, request: Coroutine[Any, Any, Any]) -> Any:
        try:
            return sync(request)
        except Exception as error:
            if self.path:
                raise
            raise OSError(f"cannot use {self.name}: {error}") from None  # S3 clients have many error types

    def read(self, *keys: str) -> list[np.ndarray | None]:
        async def read_all() -> list[Any]:
            return await asyncio.gather(*(self._store.get(key, default_buffer_prototype()) for key in keys))

        if self.path and not self.path.is_dir():  # opening a local store would create it
            return [None] * len(keys)
        return [None if found is None else found.as_numpy_array() for found in self._wait(read_all())]

    def write(self, files: Mapping[str, Any], replace: bool = True) -> None:
        async def write_all() -> None:
            put = self._store.set if replace else self._store.set_if_not_exists
            wrap = default_buffer_prototype().buffer.from_array_like
            writes = (put(key, wrap(np.frombuffer(data, np.uint8))) for key, data in files.items())
            for outcome in await asyncio.gather(*writes, return_exceptions=True):
                if isinstance(outcome, BaseException):
                    raise outcome

        self._wait(write_all())

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._wait(self._store.delete(key))

    def delete_tree(self, prefix: str) -> None:
        with suppress(FileNotFoundError):
            self._wait(self._store.delete_dir(prefix))

    def entries(self) -> list[str]:
        """Names at the top, without files that a killed writer left unfinished."""

        async def listed() -> list[str]:
            return [name async for name in self._store.list_dir("")]

        if self.path and not self.path.is_dir():
            return [self.path.name] if self.path.exists() else []
        return [
            name
            for name in self._wait(listed())
            if not (name.startswith("zarr.") and name.endswith(_UNFINISHED))
        ]

    def remove_abandoned_files(self) -> None:
        for path in self.path.rglob(f"*{_UNFINISHED}") if self.path else ():
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                    path.unlink()
