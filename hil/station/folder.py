"""The station's folder: its layout, its version, and the lock that keeps a second service out."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hil.output.files import Outputs
from hil.output.scratch import lock
from mustard.errors import InputError

FORMAT = 1

_NAME = "Mustard station"
_NO_CONTENT = ".mustard-", "lost+found"
"""What a kill during the first start may leave, and what an empty disk holds."""


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def label(self) -> Path:
        return self.path / "station.json"

    @property
    def database(self) -> Path:
        return self.path / "history.sqlite"

    @property
    def recordings(self) -> Path:
        return self.path / "recordings"

    @property
    def calibrations(self) -> Path:
        return self.path / "calibrations"


@contextmanager
def occupying(path: Path) -> Iterator[Folder]:
    """A new or empty folder becomes a station's. One that is so already needs no write, and opens on a full disk."""
    folder = Folder(path.expanduser().absolute())
    try:
        if not folder.label.exists():
            _establish(folder)
        label = folder.label.open("rb")
    except OSError as error:
        raise InputError(f"cannot be used as a station's folder: {error.strerror}", path) from None
    with label:
        _check_format(label.read(4096), folder)
        if not lock(label):
            raise InputError("another service is using this station's folder; stop it, or choose another", path)
        yield folder


def make_durable(*paths: Path) -> None:
    """Have these files, and their names, on the disk before anything counts on them."""
    for path in dict.fromkeys([*paths, *(path.parent for path in paths)]):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _establish(folder: Folder) -> None:
    held = sorted(entry.name for entry in folder.path.iterdir()) if folder.path.exists() else []
    if foreign := [name for name in held if not name.startswith(_NO_CONTENT)]:
        text = f"this folder holds {foreign[0]} and is no station's, so it is left alone; give a new or empty one"
        raise InputError(text, folder.path)
    with Outputs() as outputs:
        staged = outputs.claim(folder.label)
        staged.write_text(json.dumps({"folder": _NAME, "format": FORMAT}) + "\n", "utf-8")
        make_durable(staged)
    make_durable(folder.label, folder.path)


def _check_format(text: bytes, folder: Folder) -> None:
    try:
        label = json.loads(text)
        version = label["format"] if label["folder"] == _NAME else None
    except (ValueError, LookupError, TypeError):
        version = None
    if isinstance(version, int) and version > FORMAT:
        raise too_new("station's folder", version, folder.path)
    if version != FORMAT:
        raise InputError("Mustard did not write this file, so its folder is left alone; give another", folder.label)


def too_new(what: str, version: int, path: Path) -> InputError:
    return InputError(
        f"this {what} has format {version}, and this Mustard reads format {FORMAT}; upgrade Mustard", path
    )
