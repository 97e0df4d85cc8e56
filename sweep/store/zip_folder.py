"""A store that was packed into a zip file, to be read where it is."""

import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ..schema import InputError, shown
from .folder import Folder

if TYPE_CHECKING:
    import xarray as xr


class ZipFolder(Folder):
    def __init__(self, name: str, path: Path) -> None:
        super().__init__(name, str(path))
        try:
            self._archive = zipfile.ZipFile(path)
        except zipfile.BadZipFile as error:
            raise InputError(f"{name} is not a whole zip file ({error}): copy or pack it again") from None
        # The store may be the archive's top, or a folder inside it.
        marks = [x for x in self._archive.namelist() if x.rpartition("/")[2] in ("zarr.json", ".zgroup")]
        depth = min((mark.count("/") for mark in marks), default=0)
        tops = {mark[: mark.rfind("/") + 1] for mark in marks if mark.count("/") == depth}
        if len(tops) != 1:
            raise InputError(f"{name} is a zip file that does not hold exactly one store: unpack it")
        self._prefix = tops.pop()

    def __reduce__(self) -> tuple[type, tuple[str, Path]]:
        return ZipFolder, (self.name, Path(self.address))

    def _read(self, key: str) -> bytes | None:
        try:
            return self._archive.read(self._prefix + key)
        except KeyError:
            return None
        except (zipfile.BadZipFile, zlib.error, EOFError):
            return b""  # it fails its checksum, as any cut file does
        except (RuntimeError, NotImplementedError) as error:  # a password, or another way to compress
            raise InputError(f"cannot read {self.name} ({shown(error)}): unpack it") from None

    def read(self, *keys: str) -> list[bytes | None]:
        return [self._read(key) for key in keys]

    def _names(self) -> Iterable[str]:
        inside = (
            x.removeprefix(self._prefix) for x in self._archive.namelist() if x.startswith(self._prefix)
        )
        return {name.partition("/")[0] for name in inside if name}

    def open_with_xarray(self) -> "xr.Dataset":
        import xarray as xr
        from zarr.storage import ZipStore

        return xr.open_zarr(
            ZipStore(self.address, mode="r"), group=self._prefix.rstrip("/") or None, chunks=None
        )
