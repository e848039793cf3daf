"""Writing results so that a failure leaves nothing half-written and users' text stays text."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mustard.errors import InputError


def _refuse_inputs(target: Path, inputs: Iterable[Path]) -> None:
    if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
        raise InputError("this is one of the inputs; choose another output", target)


@contextmanager
def _staging(near: Path) -> Iterator[Path]:
    """A scratch folder on the same file system as `near`, which need not exist yet."""
    parent = next(folder for folder in (near.absolute(), *near.absolute().parents) if folder.exists())
    if not parent.is_dir():
        raise InputError("this is a file, and a folder is needed for the output", parent)
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".mustard-", dir=parent))
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", parent) from None
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def output_folder(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder. If the block succeeds its files move into `folder`; other files there stay."""
    with _staging(folder) as scratch:
        yield scratch
        moves = {path: folder / path.relative_to(scratch) for path in scratch.rglob("*") if path.is_file()}
        protected = list(inputs)
        for target in moves.values():
            _refuse_inputs(target, protected)
            if target.is_dir():
                raise InputError("this is a folder, and a file of that name must be written", target)
        for path, target in moves.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(path, target)


@contextmanager
def output_file(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block succeeds. Files written beside it come along."""
    protected = list(inputs)
    _refuse_inputs(path, protected)
    if path.is_dir():
        raise InputError("this is a folder; give the name of the file to write", path)
    with output_folder(path.parent, protected) as scratch:
        yield scratch / path.name
