"""A folder on a disk."""

import errno
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from .folder import UNFINISHED, Data, WritableFolder

_ABANDONED_AFTER_SECONDS = 600
_NO_HARD_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)


class LocalFolder(WritableFolder):
    def __init__(self, name: str, path: Path) -> None:
        super().__init__(name, str(path))
        self.path = path

    def _read(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None

    def read(self, *keys: str) -> list[bytes | None]:
        return [self._read(key) for key in keys]

    def _names(self) -> Iterable[str]:
        return [path.name for path in self.path.iterdir()] if self.path.is_dir() else []

    @contextmanager
    def _drafted(self, key: str, data: Data) -> Iterator[Path]:
        """The data in a file beside its place. The top folder is never made again, in case it was moved."""
        draft = self.path / f"{key}.{uuid4().hex}.partial"
        if not draft.parent.is_dir():
            for parent in reversed(Path(key).parents[:-1]):
                (self.path / parent).mkdir(exist_ok=True)
        try:
            draft.write_bytes(data if isinstance(data, bytes) else data.data)
            yield draft
        finally:
            draft.unlink(missing_ok=True)

    def create(self, key: str, data: bytes) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        with self._drafted(key, data) as draft, suppress(FileExistsError):
            try:
                os.link(draft, self.path / key)  # unlike a rename, this fails if the file exists
            except OSError as error:
                if error.errno not in _NO_HARD_LINKS:
                    raise
                draft.replace(self.path / key)

    def write(self, files: Mapping[str, Data]) -> None:
        for key, data in files.items():
            with self._drafted(key, data) as draft:
                draft.replace(self.path / key)

    def delete(self, key: str) -> None:
        path = self.path / key
        with suppress(FileNotFoundError, NotADirectoryError):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()

    def tidy(self, names: Iterable[str]) -> None:
        drafts = list(self.path.glob("zarr.*.partial"))
        for name in names:
            drafts += (self.path / name).rglob("*.partial")
            with suppress(OSError):
                (self.path / name).rmdir()
        for draft in drafts:
            with suppress(OSError):
                age = time.time() - draft.stat().st_mtime
                if UNFINISHED.fullmatch(draft.name) and age > _ABANDONED_AFTER_SECONDS:
                    draft.unlink()
