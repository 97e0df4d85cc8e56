"""A chunk's bytes, as Zarr's `bytes` or `vlen-utf8`, `zstd` and `crc32c` codecs define them.

Zarr's own array reads return fill values for a missing chunk, and its writes copy the data several
times. So the codec libraries are called directly, on the chunks of arrays that zarr declares.
"""

from math import prod
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from zarr.codecs import Crc32cCodec, ZstdCodec

_LEVEL = 1


def declared_codecs(compressed: bool) -> list[Any]:
    return [ZstdCodec(level=_LEVEL), Crc32cCodec()] if compressed else [Crc32cCodec()]


def _plain_bytes(values: np.ndarray) -> np.ndarray:
    if values.dtype == object:
        return np.frombuffer(VLenUTF8().encode(values.copy()), np.uint8)
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)


def crc32c(data: Any) -> int:
    return int(google_crc32c.value(data))


def content_digest(values: np.ndarray) -> int:
    return crc32c(_plain_bytes(values))


def encode(values: np.ndarray, compressed: bool) -> np.ndarray:
    body = _plain_bytes(values)
    if compressed:
        body = np.frombuffer(Zstd(_LEVEL).encode(body), np.uint8)
    return np.concatenate([body, np.array([crc32c(body)], "<u4").view(np.uint8)])


def is_intact(chunk: np.ndarray) -> bool:
    return chunk.size > 4 and crc32c(chunk[:-4]) == int.from_bytes(chunk[-4:].tobytes(), "little")


def decode(chunk: np.ndarray, dtype: Any, shape: tuple[int, ...], compressed: bool) -> np.ndarray:
    """The values of an intact chunk. Raises ValueError if it holds something else."""
    try:
        body = Zstd().decode(chunk[:-4]) if compressed else chunk[:-4]
    except RuntimeError as error:
        raise ValueError(str(error)) from None
    if np.dtype(dtype) == object:
        return np.asarray(VLenUTF8().decode(body)).reshape(shape)
    return np.frombuffer(body, np.dtype(dtype).newbyteorder("<"), prod(shape)).reshape(shape)
