"""`mustard monitor`: the reception as a table in the terminal."""

import time
from collections.abc import Iterator
from itertools import groupby

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from hil.live.running import log, run
from hil.live.service import Service
from hil.live.settings import Settings
from hil.live.status import Status
from hil.monitor.reception import LinkRow, Reception
from hil.monitor.survey import Survey
from hil.output import console
from hil.output.screening import printable
from mustard.signals import SYSTEMS

_REDRAW_S = 1.0
_REPRINT_S = 5.0
_GRADE_STYLES = {"waiting": "bold", "good": "bold green", "fair": "bold yellow", "poor": "bold red", "none": "bold red"}
_SATELLITE_WIDTH, _SIGNAL_WIDTH = 16, 30
_SYSTEM_WIDTH, _BRIEF_WIDTH = 10, 14
_PLAIN_WIDTH = 120
_SHOWN_NOTICES = 2


def watch(settings: Settings) -> None:
    """On a terminal the table is redrawn in place; elsewhere it is printed every few seconds. The last one stays."""
    screen = Console()
    if not screen.is_terminal:
        screen = Console(width=_PLAIN_WIDTH)
    service = Service(settings) if screen.is_terminal else Service(settings, log)
    survey, shown_at = Survey(service), time.monotonic()

    def tick() -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at >= (_REDRAW_S if screen.is_terminal else _REPRINT_S):
            shown_at = time.monotonic()
            if screen.is_terminal:
                live.update(_page(service, survey, screen), refresh=True)
            else:
                screen.print(_page(service, survey, screen), "")

    with Live(Text("starting"), console=screen, auto_refresh=False, transient=True) as live:
        run(service, tick)
    screen.print(_page(service, survey, screen, fresh=True))


def _page(service: Service, survey: Survey, screen: Console, fresh: bool = False) -> Group:
    return fitted_page(service.status(), survey.reception(fresh), screen)


def fitted_page(status: Status, reception: Reception, screen: Console) -> Group:
    """The fullest form that a terminal has room for, with a line left for the cursor."""
    for page in _forms(status, reception, screen):
        if not screen.is_terminal or len(screen.render_lines(page)) < screen.height:
            break
    return page


def _forms(status: Status, reception: Reception, screen: Console) -> Iterator[Group]:
    """Each shorter than the last. All have every system."""
    when = f", {status.epochs.received} epochs, last at {status.time}" if status.time else ""
    news = [line for line in status.notices if not line.endswith(tuple(status.awaiting))] if screen.is_terminal else []
    notes = [printable(f"note: {note}") for note in (*status.awaiting, *news[-_SHOWN_NOTICES:])]
    head = [
        Text(printable(f"{status.source.address}: {status.source.state}{when}")),
        Text.assemble(
            (f"Reception: {reception.grade}. ", _GRADE_STYLES[reception.grade]), printable(reception.verdict)
        ),
    ]
    whole_notes = [Text(note, "dim") for note in notes]
    if not reception.tracks or reception.grade == "none":
        yield Group(*head, *whole_notes)
        return
    yield Group(*head, *whole_notes, _every_signal(reception, bool(status.scenario), screen.width))
    yield Group(*head, *whole_notes, _by_system(reception, screen.width, screen.height))
    cut_notes = [Text(note, "dim", no_wrap=True, overflow="ellipsis") for note in notes[:_SHOWN_NOTICES]]
    for most_lines in range(screen.height // 2, 0, -1):
        yield Group(*head, *cut_notes, _by_system(reception, screen.width, most_lines))


def _satellites(reception: Reception) -> list[list[LinkRow]]:
    return [list(links) for _, links in groupby(reception.tracks, lambda link: link.satellite)]


def _every_signal(reception: Reception, predicts: bool, width: int) -> Group:
    columns = ["signal", "dB-Hz", *["observed"] * (not reception.snr_only)]
    columns += ["predicted"] * (predicts and not reception.snr_only)
    satellites = _satellites(reception)
    across = min(max(map(len, satellites)), max((width - _SATELLITE_WIDTH) // _SIGNAL_WIDTH, 1))
    rows = [row for links in satellites for row in _rows(links, across, len(columns))]
    table = console.table(["sat", "az", "el", *columns * across], rows)
    table.padding = (0, 0, 0, 1)
    if reception.snr_only:
        return Group(table)
    legend = f"RMS in metres over the last {reception.span_s:.0f} s; * code minus carrier on one band; ! blocked"
    return Group(Text(legend, "dim"), table)


def _by_system(reception: Reception, width: int, most_lines: int) -> Group:
    """A few words for each satellite, in at most so many lines for each system."""
    across = max((width - _SYSTEM_WIDTH) // _BRIEF_WIDTH, 1)
    legend = "Each satellite's best dB-Hz" + " and worst RMS in metres; ! blocked" * (not reception.snr_only)
    lines = [Text(legend, "dim")]
    for letter, system in SYSTEMS.items():
        cells = [
            _brief(links, reception.snr_only) for links in _satellites(reception) if links[0].satellite[0] == letter
        ]
        count, room = len(cells), across * most_lines
        if count > room:
            cells[room - 1 :] = [f"and {count - room + 1} more"]
        for start in range(0, len(cells), across):
            title = "" if start else f"{system:<7} {count:>2}"
            row = "".join(f"  {cell}".ljust(_BRIEF_WIDTH) for cell in cells[start : start + across])
            lines.append(Text.assemble((title.ljust(_SYSTEM_WIDTH), "bold"), row.rstrip()))
    return Group(*lines)


def _brief(links: list[LinkRow], snr_only: bool) -> str:
    cn0_dbhz = max((link.cn0_dbhz for link in links if link.cn0_dbhz is not None), default=None)
    rms_m = max((link.observed_rms_m for link in links if link.observed_rms_m is not None), default=None)
    text = f"{links[0].satellite + '!' * links[0].blocked:<5}{_cell(cn0_dbhz, 0):>2}"
    return text if snr_only else f"{text} {_cell(rms_m, 2)[:4].rstrip('.'):>4}"


def _rows(links: list[LinkRow], across: int, columns: int) -> list[list[str]]:
    """One satellite; it takes more lines if its signals do not fit on one."""
    first = links[0]
    head = [first.satellite + "!" * first.blocked, _cell(first.az_deg, 0), _cell(first.el_deg, 0)]
    cells = [
        [t.signal, _cell(t.cn0_dbhz, 0), "*" * t.single_band + _cell(t.observed_rms_m, 2), _cell(t.predicted_rms_m, 2)]
        for t in links
    ]
    return [
        [
            *([""] * len(head) if start else head),
            *(cell for signal in cells[start : start + across] for cell in signal[:columns]),
        ]
        for start in range(0, len(cells), across)
    ]


def _cell(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"
