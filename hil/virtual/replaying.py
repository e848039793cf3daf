"""What `mustard replay` does: choose what to play, open a port, and play until the end or a signal."""

import signal
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from drivers.transport.log_file import FileSource
from drivers.transport.ports import Port, open_port
from drivers.transport.serial_port import BAUD_RATES
from hil.output.console import say, warn
from hil.virtual.faults import MEASUREMENT_FAULTS, Fault, Faults
from hil.virtual.firmware import Firmware
from hil.virtual.player import Burst, Playback, Player
from hil.virtual.recording import recorded_bursts
from mustard.errors import InputError
from mustard.gpstime import from_datetime
from mustard.parsing.dates import read_moment


def log_bursts(log: Path, faults: Faults) -> Iterable[Burst]:
    if wanted := MEASUREMENT_FAULTS & set(faults):
        raise InputError(f"a log's measurements are played as they are; '{min(wanted)}' needs --virtual")
    return recorded_bursts(FileSource(log))


def start_time_s(text: str) -> float:
    return round(from_datetime(datetime.now(UTC))) if text.lower() == "now" else read_moment(text)


def checked_port(tcp_port: int | None, link: Path | None, playback: Playback) -> Port:
    if playback.baud and (tcp_port is not None or playback.baud not in BAUD_RATES):
        raise InputError(f"--baud needs a pseudo-terminal and one of {', '.join(map(str, sorted(BAUD_RATES)))}")
    if Fault.DISCONNECT in playback.faults and tcp_port is None and link is None:
        raise InputError("a pseudo-terminal may come back under another name, so 'disconnect' needs --link or --tcp")
    return open_port(tcp_port, link)


def play(port: Port, bursts: Iterable[Burst], playback: Playback, firmware: Firmware) -> None:
    """The port's name is all that goes to standard output, so that a script can read it."""
    intact: Counter[bool] = Counter()
    player = Player(port, bursts, playback, firmware, lambda sent: intact.update([sent.intact]))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        say(port.name)
        warn([f"playing starts when a program opens this port, such as: mustard monitor {port.name}"])
        player.run()
    warn([f"played {intact.total()} epochs, {intact[True]} of them intact"])
