"""What `mustard replay` does: choose what to play, open a port, and play until the end or a signal."""

import signal
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from drivers.kinds import Kind, identify
from drivers.transport.log_file import FileSource
from drivers.transport.ports import Port, open_port
from drivers.transport.serial_port import BAUD_RATES
from hil.output.console import say, warn
from hil.virtual.faults import MEASUREMENT_FAULTS, Fault, Faults
from hil.virtual.firmware import Firmware
from hil.virtual.player import Burst, Playback, Player
from hil.virtual.recording import recorded_bursts
from hil.virtual.rinex_stream import RinexStream
from mustard.errors import InputError
from mustard.gpstime import from_datetime
from mustard.parsing.dates import read_moment


def file_bursts(paths: Sequence[Path], nav: Sequence[Path], faults: Faults) -> Iterable[Burst]:
    """Of one log, or of RINEX files."""
    if wanted := MEASUREMENT_FAULTS & set(faults):
        raise InputError(f"a log's measurements are played as they are; '{min(wanted)}' needs --virtual")
    others = [path for path in paths if not (path.is_file() and identify(path) is Kind.OBSERVATIONS)]
    if not others:
        stream = RinexStream(paths, nav)
        warn(stream.remarks)
        return _then_remarks(stream)
    log = FileSource(others[0])
    if len(paths) > 1 or nav:
        raise InputError("a log is played alone and as it is; several files and --nav are for RINEX", others[0])
    return recorded_bursts(log)


def _then_remarks(stream: RinexStream) -> Iterator[Burst]:
    yield from stream
    warn(stream.left_out)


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
