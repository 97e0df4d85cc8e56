"""Read a user's file, whatever wrote it, and keep users' text as text in CSV."""

import codecs
import re
from pathlib import Path

from ..schema import InputError, Location

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows-1252 decodes nearly anything. These bytes are UTF-8, or a whole word in another alphabet.
_NOT_WESTERN = re.compile(rb"[\xc2\xc3\xce][\x80-\xbf]|\xe2\x80[\x80-\xbf]|[\xa1-\xff]{4}")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def read_bytes(path: Location, most: int) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most:
        raise InputError(f"{path} is past the limit of {most // 10**6:,} MB: split it")
    return data


def decode_text(data: bytes, path: Location, keeps_text: bool) -> str:
    """Text with plain newlines. Without a byte-order mark: UTF-16 if it looks so, UTF-8, or Windows-1252.

    A wrong code page matters only if the caller `keeps_text`, as it does labels and not comments.
    """
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        encodings = ["utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if keeps_text and encoding == "cp1252" and (odd := _NOT_WESTERN.search(data)):
            line = len((data[: odd.start()] + b".").splitlines())
            raise InputError(
                f"{path}, line {line}: the text is in another code page, or in two: save it as UTF-8"
            )
        if "\0" not in text:
            return re.sub(r"\r\r?\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8")


def guard_cell(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a cell as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
