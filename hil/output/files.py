"""The gate that every command writes through: all of its files or none, and never over one that must stay."""

import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Self

from hil.output.provenance import is_from_mustard
from hil.output.scratch import scratch_folder
from mustard.errors import NO_ROOM, InputError

_DESCRIPTOR = re.compile(r"(?:/dev|/proc/\d+)/fd/(\d+)")
_MOST_LINKS = 40


@dataclass(frozen=True)
class _Output:
    path: Path
    """As the user knows it."""
    named: bool
    staged: Path


class Outputs:
    """Claim each file before the long work, and write to the path that comes back.

    When the block succeeds the files take their places; if anything fails, all is as it was. An input is never
    replaced, whatever link leads to it. Nor is any other file, unless the user named it or Mustard wrote it.
    """

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = set(map(_identity, inputs)) - {None}
        self._outputs: list[_Output] = []
        self._outdated: list[Path] = []
        self._scratch: dict[Path, Path] = {}
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._stack:
            if error is None:
                self._deliver()
            elif isinstance(error, OSError) and (output := self._failed_by(error)):
                raise _cannot_write(output.path, error) from None

    def claim(self, path: Path, named: bool = False) -> Path:
        """`named` is for a file whose own name the user typed: not a default, nor a file in a folder that was named."""
        self._check(path, named)
        if not path.is_char_device() and any(_real(path) == _real(other.path) for other in self._outputs):
            raise InputError("two outputs would have the same name", path)
        _leave_standard_output(path)
        self._outputs.append(_Output(path, named, self._scratch_for(path) / path.name))
        return self._outputs[-1].staged

    def claim_in(self, folder: Path, *names: str) -> dict[str, Path]:
        return {name: self.claim(folder / name) for name in names}

    def discard(self, path: Path) -> None:
        """Remove an earlier run's file that would not match the new ones. Anybody else's stays."""
        if path.exists() and self.may_replace(path):
            self._outdated.append(path)

    def may_replace(self, path: Path) -> bool:
        return not path.exists() or (_identity(path) not in self._inputs and is_from_mustard(path))

    def _check(self, path: Path, named: bool) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            path.stat()  # a loop of links, a name too long or a closed folder fails here
        if _identity(path) in self._inputs:
            raise InputError("this is one of the inputs; choose another output", path)
        if path.is_dir():
            raise InputError("this is a folder, and a file of that name must be written", path)
        if not (named or is_stream(path) or self.may_replace(path)):
            raise InputError("Mustard did not write this file, so it stays; move it, or choose another -o", path)

    def _scratch_for(self, path: Path) -> Path:
        """An empty folder on the file system of `path`, whose own folders need not exist yet."""
        above = [Path(tempfile.gettempdir())] if is_stream(path) else _real(path).parents
        parent = next(folder for folder in above if folder.exists())
        if not parent.is_dir():
            raise InputError("this is a file, and a folder is needed for the output", parent)
        with _writing(path):
            if parent not in self._scratch:
                self._scratch[parent] = self._stack.enter_context(scratch_folder(parent))
            return Path(tempfile.mkdtemp(dir=self._scratch[parent]))

    def _failed_by(self, error: OSError) -> _Output | None:
        """A write that finds no room names no file; it is taken to be the one that was written last."""
        if error.filename is not None:
            return next((one for one in self._outputs if str(one.staged) == str(error.filename)), None)
        if error.errno not in NO_ROOM or not self._outputs:
            return None
        begun = [one for one in reversed(self._outputs) if one.staged.exists()]
        return max(begun, key=lambda one: one.staged.stat().st_mtime_ns, default=self._outputs[0])

    def _deliver(self) -> None:
        written = [one for one in self._outputs if one.staged.exists()]
        for one in written:
            self._check(one.path, one.named)  # much may have changed during the work
        with ExitStack() as undo:
            # Streams go first: they are the likeliest to fail, and may wait long for their reader.
            for one in sorted(written, key=lambda one: not is_stream(one.path)):
                with _writing(one.path):
                    if is_stream(one.path):
                        with one.staged.open("rb") as source, _open_stream(one.path) as stream:
                            shutil.copyfileobj(source, stream)
                    else:
                        _put_in_place(one.staged, _real(one.path), undo)
            for path in filter(self.may_replace, self._outdated):
                with _writing(path):
                    path.unlink(missing_ok=True)
            undo.pop_all()

    @contextmanager
    def recording(self, path: Path) -> Iterator[BinaryIO]:
        """A new file that is written as the data come, or a stream. One that stays empty is removed again."""
        is_new = not is_stream(path)
        if is_new and path.exists():
            raise InputError("this exists, and a recording never replaces a file", path)
        self._check(path, named=True)
        _leave_standard_output(path)
        with _writing(path):
            file = open(path, "xb", opener=_open_followed) if is_new else _open_stream(path)  # noqa: SIM115
        try:
            yield file
        finally:
            with suppress(OSError):  # a recording that has failed, and said so, fails again here
                file.close()
                if is_new and not path.stat().st_size:
                    _real(path).unlink()


def is_stream(path: Path) -> bool:
    """Whether it is written to and never replaced: a pipe, a device, or whatever stands behind `/dev/stdout`."""
    return _descriptor(path) is not None or (path.exists() and not path.is_file() and not path.is_dir())


def has_folder(path: Path) -> bool:
    """Whether a second file can go beside it. None belongs beside `/dev/null` or `/dev/stdout`."""
    return not is_stream(path) or (path.is_fifo() and _descriptor(path) is None)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for all names of one file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _descriptor(path: Path) -> int | None:
    """The open file that a name such as `/dev/stdout` or `/dev/fd/63` stands for."""
    for _ in range(_MOST_LINKS):
        path = _real(path.parent) / path.name
        if found := _DESCRIPTOR.fullmatch(str(path)):
            return int(found[1])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _leave_standard_output(path: Path) -> None:
    """When a file goes to standard output, what the command has to say goes to standard error."""
    if _descriptor(path) == 1:
        sys.stdout = sys.stderr


def _open_followed(path: str, flags: int) -> int:
    return os.open(os.path.realpath(path), flags, 0o666)


def _open_stream(path: Path) -> BinaryIO:
    """An open file is written through its descriptor, so that the shell's `>>` still appends."""
    descriptor = _descriptor(path)
    return open(path, "wb", opener=None if descriptor is None else lambda *_: os.dup(descriptor))


def _put_in_place(staged: Path, target: Path, undo: ExitStack) -> None:
    for folder in reversed([folder for folder in target.parents if not folder.exists()]):
        folder.mkdir(exist_ok=True)
        undo.callback(_remove_if_empty, folder)
    if not target.exists():
        undo.callback(target.unlink, missing_ok=True)
    else:
        status, former = target.stat(), Path(tempfile.mkdtemp(dir=staged.parent)) / target.name
        with suppress(OSError, AttributeError):  # not every user may, and not every system can
            os.chown(staged, -1, status.st_gid)
            os.chown(staged, status.st_uid, -1)
        with suppress(OSError):
            staged.chmod(stat.S_IMODE(status.st_mode))
        try:
            os.link(target, former)
        except OSError:
            shutil.copy2(target, former)
        undo.callback(os.replace, former, target)
    os.replace(staged, target)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write here: {error.strerror}", path)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _cannot_write(path, error) from None
