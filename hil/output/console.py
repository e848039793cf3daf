"""The terminal. Results go to standard output; progress and remarks to standard error. Text is never markup."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from hil.output.screening import Screened, printable

_SECONDS_BETWEEN_LINES = 10.0


def say(text: object) -> None:
    print(printable(text), flush=True)


def warn(remarks: Iterable[object]) -> None:
    for remark in remarks:
        print(f"note: {printable(remark)}", file=sys.stderr, flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A table of plain text: the first column on the left, the others on the right."""
    built = Table(box=None, pad_edge=False)
    for number, title in enumerate(header):
        built.add_column(Text(printable(title)), justify="right" if number else "left")
    for row in rows:
        built.add_row(*(Text(printable(cell)) for cell in row))
    return built


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    Console(width=None if sys.stdout.isatty() else 200).print(table(header, rows))


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """A progress bar; call what it yields with the fraction done. Off a terminal it is a line now and then."""
    # The bar is drawn with control characters.
    console = Console(file=sys.stderr.stream if isinstance(sys.stderr, Screened) else sys.stderr)
    if console.is_terminal:
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(printable(title), total=1.0)
            yield lambda done: bar.update(task, completed=done)
        return
    said_s = time.monotonic()

    def report(done: float, pause_s: float = _SECONDS_BETWEEN_LINES) -> None:
        nonlocal said_s
        if time.monotonic() - said_s >= pause_s:
            said_s = time.monotonic()
            print(f"{printable(title).rstrip()}: {done:.0%}", file=sys.stderr, flush=True)

    yield report
    report(1.0, 0.0)
