"""`--nav *.rnx`: the shell makes several words of it, and an option takes one."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from mustard.errors import InputError


class Command(TyperCommand):
    """The orbit files that follow `--nav FILE` belong to it too. They are told by their content."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            follows_nav = words[-2:-1] == ["--nav"] or (bool(words) and words[-1].startswith("--nav="))
            words += ["--nav", word] if follows_nav and _holds_orbits(word) else [word]
        return super().parse_args(ctx, words)


def _holds_orbits(word: str) -> bool:
    """A pipe is not looked into, since it can be read only once."""
    with suppress(InputError, OSError):
        if not word.startswith("-") and Path(word).is_file():
            from drivers.kinds import Kind, identify

            return identify(word) in (Kind.NAVIGATION, Kind.SP3)
    return False
