"""`mustard new`."""

from pathlib import Path
from typing import Annotated

import typer


def new(
    scenario: Annotated[Path, typer.Argument(metavar="SCENE.yaml", help="The file to write; it must not exist yet.")],
) -> None:
    """Write a commented scenario to start from."""
    from hil.drafting.new import write_template

    write_template(scenario)
