"""The work of `mustard new`."""

import shlex
from pathlib import Path

from hil.output.console import say
from hil.output.files import Outputs, is_stream
from mustard.errors import InputError

_TEMPLATE = Path(__file__).with_name("template.yaml")


def write_template(path: Path) -> None:
    if path.is_file() and not is_stream(path):
        raise InputError("this exists, and a new scenario never replaces a file; choose another name", path)
    with Outputs() as outputs:
        outputs.claim(path).write_bytes(_TEMPLATE.read_bytes())
    say(f"Wrote {path}. Edit it, and then run: mustard check {shlex.quote(str(path))}")
