"""Decoding files that people type or save from a spreadsheet."""

import codecs
import logging
import re
from pathlib import Path

from mustard.errors import InputError, Remark

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_NOT_UTF_8 = re.compile("[\udc80-\udcff]+")
# No-break spaces and minus signs come with text pasted from documents; DOS ends a file with control-Z.
_PLAIN = {"\r\n": "\n", "\r": "\n", "\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\x1a": ""}


def read_text(path: Path, limit_bytes: int) -> str:
    return decoded(read_bytes(path, limit_bytes), path)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(data) > limit_bytes:
        raise InputError(f"is larger than the limit of {limit_bytes / 2**20:g} MiB for a file of this kind", path)
    return data


def decoded(data: bytes, path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or the Western Windows code page, with LF line ends.

    Keys and numbers are ASCII in every code page, so a wrong guess of page can only misspell a name; it is logged.
    """
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive, not text; save it as CSV or plain text", path)
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(
                f"is damaged, or is not text: it starts as {encoding} and does not go on so", path
            ) from None
        text = data.decode(errors="surrogateescape")
    if "\0" in text:
        raise InputError("is a binary file, not text", path)
    if stray := _NOT_UTF_8.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        remark = Remark("not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8", str(path), line)
        logging.getLogger("mustard").warning("%s", remark)
        text = _NOT_UTF_8.sub(lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)
    for typed, plain in _PLAIN.items():
        text = text.replace(typed, plain)
    return text


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return "utf-8"
