"""`mustard monitor`: the reception as a table in the terminal."""

import time
from itertools import groupby

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from hil.live.running import log, run
from hil.live.service import Service
from hil.live.settings import Settings
from hil.monitor.reception import LinkRow
from hil.monitor.survey import Survey
from hil.output import console
from hil.output.screening import printable

_REDRAW_S = 1.0
_REPRINT_S = 5.0
_GRADE_STYLES = {"waiting": "bold", "good": "bold green", "fair": "bold yellow", "poor": "bold red"}
_SATELLITE_WIDTH, _SIGNAL_WIDTH = 16, 30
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
    status, reception = service.status(), survey.reception(fresh)
    when = f", {status.epochs.received} epochs, last at {status.time}" if status.time else ""
    news = [line for line in status.notices if not line.endswith(tuple(status.awaiting))] if screen.is_terminal else []
    notes = [*status.awaiting, *news[-_SHOWN_NOTICES:]]
    lines = [
        Text(printable(f"{status.source.address}: {status.source.state}{when}")),
        Text.assemble(
            (f"Reception: {reception.grade}. ", _GRADE_STYLES[reception.grade]), printable(reception.verdict)
        ),
        *(Text(printable(f"note: {note}"), "dim") for note in notes),
    ]
    if not reception.tracks:
        return Group(*lines)
    columns = ["signal", "dB-Hz", *["observed"] * (not reception.snr_only)]
    columns += ["predicted"] * bool(status.scenario and not reception.snr_only)
    satellites = [list(links) for _, links in groupby(reception.tracks, lambda link: link.satellite)]
    across = min(max(map(len, satellites)), max((screen.width - _SATELLITE_WIDTH) // _SIGNAL_WIDTH, 1))
    rows = [row for links in satellites for row in _rows(links, across, len(columns))]
    table = console.table(["sat", "az", "el", *columns * across], rows)
    table.padding = (0, 0, 0, 1)
    if reception.snr_only:
        return Group(*lines, table)
    legend = f"RMS in metres over the last {reception.span_s:.0f} s; * code minus carrier on one band; ! blocked"
    return Group(*lines, Text(legend, "dim"), table)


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
