"""What the user is told about input: an error that stops the work, or remarks that go with the result."""

import difflib
import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _located(text: str, file: str | None, line: int | None) -> str:
    place = ", ".join(filter(None, (file, f"line {line}" if line else None)))
    return f"{place}: {text}" if place else text


class InputError(ValueError):
    """Input that cannot be used. The message names the cause; the command line prints it and exits with 2."""

    def __init__(self, text: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(_located(text, None if file is None else str(file), line))


@contextmanager
def naming_a_full_disk(path: str | PathLike[str]) -> Iterator[None]:
    """The system names no file when a write finds no room. This gives such an error the name of `path`."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM and error.filename is None:
            error.filename = str(path)
        raise


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    spelled = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), spelled, n=1, cutoff=0.5)
    return f"did you mean '{spelled[nearest[0]]}'?" if nearest else f"choose from {', '.join(spelled.values())}"


@dataclass
class Remark:
    """Something skipped, repaired or assumed; `line` is where it was first met."""

    text: str
    file: str | None = None
    line: int | None = None
    count: int = 1

    def __str__(self) -> str:
        return _located(self.text, self.file, self.line) + (f" ({self.count} times)" if self.count > 1 else "")


class Remarks:
    """Remarks in the order met. The same words about the same file are counted, not repeated."""

    def __init__(self, remarks: Iterable[Remark] = ()) -> None:
        self._known: dict[tuple[str | None, str], Remark] = {}
        self.extend(remarks)

    def add(self, text: str, file: str | PathLike[str] | None = None, line: int | None = None, count: int = 1) -> None:
        """Record `count` occurrences; a count of 0 records nothing."""
        if count:
            name = None if file is None else str(file)
            self._known.setdefault((name, text), Remark(text, name, line, 0)).count += int(count)

    def extend(self, remarks: Iterable[Remark]) -> None:
        for remark in remarks:
            self.add(remark.text, remark.file, remark.line, remark.count)

    def add_new(self, remarks: Iterable[Remark]) -> None:
        """For work that was done again: what has been said is not counted twice."""
        self.extend([remark for remark in remarks if (remark.file, remark.text) not in self._known])

    def __iter__(self) -> Iterator[Remark]:
        return iter(self._known.values())

    def __len__(self) -> int:
        return len(self._known)
