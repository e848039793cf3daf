"""What never reaches the terminal or a log: passwords, and the control characters by which a file could steer it."""

import logging
import os
import re
import sys
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import Any, TextIO

_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# An address that was taken for a path has lost one of its two slashes.
_IN_ADDRESS = re.compile(r"(\b[a-z][a-z0-9+]{1,15}:/{1,2}[^\s:/]*:)\S+(?=@)", re.IGNORECASE)
_IN_QUERY = re.compile(r"([?&](?:pass(?:word|wd)?|pwd|token)=)[^\s&'\"]+", re.IGNORECASE)
_IN_ARGUMENT = re.compile(r"(?:[^:]*:/+|)[^:]*:(?!//)(.+)@", re.DOTALL)

_typed_passwords: list[str] = []


def printable(text: object) -> str:
    shown = str(text)
    for password in _typed_passwords:
        shown = re.sub(f":{re.escape(password)}(?=[@'])", ":***", shown, flags=re.IGNORECASE)
    return _CONTROL_CHARACTERS.sub("?", _IN_QUERY.sub(r"\1***", _IN_ADDRESS.sub(r"\1***", shown)))


class Screened:
    """A text stream that lets only `printable` text through to `stream`."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(printable(text) if isinstance(text, str) else text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def _spellings(password: str) -> list[str]:
    """As typed, quoted, taken for a path, and taken for a list of which the first item is refused."""
    return [password, repr(password)[1:-1], str(PurePosixPath(f":{password}@"))[1:-1], re.split(r"[,\s]", password)[0]]


def screen_standard_error(arguments: Iterable[str]) -> None:
    """From now on. Usage errors, logging, warnings and tracebacks all go there.

    The passwords in `arguments` are hidden whatever they hold, even in an address that has no scheme.
    """
    found = (_IN_ARGUMENT.match(argument) for argument in arguments if not os.path.lexists(argument))
    spellings = {spelling for match in found if match for spelling in _spellings(match[1]) if spelling}
    _typed_passwords[:] = sorted(spellings, key=len, reverse=True)
    if sys.stderr and not isinstance(sys.stderr, Screened):
        sys.stderr = Screened(sys.stderr)
    logging.basicConfig(format="note: %(message)s")
