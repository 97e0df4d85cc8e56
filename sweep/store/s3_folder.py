"""A prefix in an S3 bucket.

Only s3fs's calls on single files are used. The others expand `*`, `?` and `[…]` in a name, its listings lose
a key that starts with a slash, and its `rm` does not report a refusal.
"""

import re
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
        typed = self.address.removeprefix("s3://")
        if not name.removeprefix("s3://").partition("/")[0]:
            raise InputError(f"{name!r} names no bucket: write s3://bucket/name.zarr")
        try:
            from s3fs import S3FileSystem
        except ImportError:
            raise InputError('s3:// stores need the s3 extra: pip install ".[s3]"') from None
        # Other processes change a store, so no listing is kept. Above 1, each read first asks for the size.
        ours = {"use_listings_cache": False, "asynchronous": False, "max_concurrency": 1}
        with self._explained():
            self._files = S3FileSystem(**self.options | ours)
            # An empty shell variable leaves a doubled slash. A store that is really there keeps its place.
            is_there = "//" in typed and self._read(f"{typed}/zarr.json") is not None
        self._prefix = typed if is_there else re.sub("/+", "/", typed)
        self.address = f"s3://{self._prefix}"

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

    def _listing(self, start: str, **delimiter: str) -> Iterator[str]:
        """The keys that begin with `start`. With a `Delimiter`, those that go on past it come as one."""
        bucket, _, top = f"{self._prefix}/".partition("/")
        request = {"Bucket": bucket, "Prefix": top + start, **delimiter, **self._files.req_kw}
        with self._explained(), suppress(FileNotFoundError):
            while True:
                page = self._files.call_s3("list_objects_v2", **request)
                for group, field in (("Contents", "Key"), ("CommonPrefixes", "Prefix")):
                    yield from (entry[field].removeprefix(top) for entry in page.get(group, ()))
                if not page.get("IsTruncated"):
                    return
                request["ContinuationToken"] = page["NextContinuationToken"]

    def _names(self) -> Iterable[str]:
        names = [key.rstrip("/") for key in self._listing("", Delimiter="/")]
        return [name for name in names if name]  # a console's "new folder" is an object with no name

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
        found = [name for name in self._listing(key) if name == key or name.startswith(f"{key}/")]
        self._each(self._files.rm_file, found)

    def tidy(self, names: Iterable[str]) -> None:
        """S3 has no empty folders and no half-written files."""
