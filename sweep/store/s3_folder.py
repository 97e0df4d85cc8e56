"""A prefix in an S3 bucket.

Only s3fs's calls on single files are used. The others expand `*`, `?` and `[…]` in a name, and its `rm` does
not report a refusal.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TypeVar

from ..schema import InputError
from .folder import Data, WritableFolder

T = TypeVar("T")
_REQUESTS_AT_ONCE = 16


class S3Folder(WritableFolder):
    def __init__(self, name: str, options: Mapping[str, object] | None) -> None:
        super().__init__(name, name.rstrip("/"), options)
        try:
            from s3fs import S3FileSystem
        except ImportError:
            raise InputError('s3:// stores need the s3 extra: pip install ".[s3]"') from None
        self._prefix = self.address.removeprefix("s3://")
        # Other processes change a store, so no listing is kept. Above 1, each read first asks for the size.
        ours = {"use_listings_cache": False, "asynchronous": False, "max_concurrency": 1}
        with self._explained():
            self._files = S3FileSystem(**self.options | ours)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # S3 clients have many error types
            raise OSError(f"cannot use {self.name}: {error}") from None

    def _each(self, request: Callable[[str], T], keys: Iterable[str]) -> list[T]:
        with self._explained(), ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return list(pool.map(request, (f"{self._prefix}/{key}" for key in keys)))

    def _key(self, path: str) -> str:
        return path.removeprefix(f"{self._prefix}/")

    def _read(self, path: str) -> bytes | None:
        try:
            return self._files.cat_file(path)
        except FileNotFoundError:
            return None

    def read(self, *keys: str) -> list[bytes | None]:
        return self._each(self._read, keys)

    def _names(self) -> Iterable[str]:
        with self._explained(), suppress(FileNotFoundError):
            names = [self._key(path) for path in self._files.ls(self._prefix)]
            return [name for name in names if name]  # a console's "new folder" is an object with no name
        return []

    def create(self, key: str, data: bytes) -> None:
        path = f"{self._prefix}/{key}"
        with self._explained():
            try:
                self._files.pipe_file(path, data, mode="create")
            except OSError:
                if self._read(path) is None:  # not a rival, so perhaps a server without conditional writes
                    self._files.pipe_file(path, data)

    def write(self, files: Mapping[str, Data]) -> None:
        self._each(lambda path: self._files.pipe_file(path, bytes(files[self._key(path)])), files)

    def delete(self, key: str) -> None:
        with self._explained():
            found = self._files.find(f"{self._prefix}/{key}")
        self._each(self._files.rm_file, map(self._key, found))

    def tidy(self, names: Iterable[str]) -> None:
        """S3 has no empty folders and no half-written files."""
