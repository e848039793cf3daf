"""`serve --station` on real days, played into an empty folder: undisturbed, killed again and again, and in a storm.

The feed goes through RTKLIB's `convbin`, and is scored by a reader that shares no code with Mustard.
"""

import json
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import SHARED, Row
from benchmarks.service import Server, serving
from drivers.framing import Framer, message_number
from hil.station.ledger import Change, Ledger
from hil.virtual.rinex_stream import RinexStream
from mustard.gpstime import DAY_S, from_calendar, to_datetime

_GPS_MSM7 = 1077
_LEAST_REMOVED_PERCENT = 60.0
_SEED = 13

Trigger = Callable[[str, int], bool]
"""Whether to kill the service now, by its log and the number of epochs that the feed has given in all."""


@dataclass
class _Days:
    name: str
    start_s: float
    folder: Path

    def __post_init__(self) -> None:
        files = SHARED / "data/stations" / self.name
        self.nav = sorted(files.glob("brdc*"))
        self.epochs = [b"".join(burst.frames) for burst in RinexStream(sorted(files.glob(f"{self.name}*")), self.nav)]

    def play(self, station: str, triggers: list[Trigger]) -> bytes:
        """The whole feed. After each kill the stream goes on with the first epoch that the feed has not given."""
        feed: list[bytes] = []
        for trigger in (*triggers, None):
            (rest := self.folder / "rest.rtcm3").write_bytes(b"".join(self.epochs[len(feed) :]))
            options = "--station", self.folder / station, "--speed", 0, "--wait"
            with (log := self.folder / "log").open("w") as file, serving(rest, options, file) as server:
                reader = threading.Thread(target=_collect, args=(server, feed))
                reader.start()
                while reader.is_alive() and not (trigger and trigger(log.read_text(), len(feed))):
                    time.sleep(0.002)
                if trigger:
                    assert reader.is_alive(), "the stream ended before the kill"
                    server.process.kill()
                reader.join()
        return b"".join(feed)

    def removed_percent(self, feed: bytes, day: int) -> dict[str, float]:
        start, end = (
            f"{to_datetime(self.start_s + at_s):%Y/%m/%d %H:%M:%S}" for at_s in (day * DAY_S, (day + 1) * DAY_S - 1)
        )
        files = [self.folder / "raw.obs", self.folder / "corrected.obs"]
        for stream, file in zip((b"".join(self.epochs), feed), files, strict=True):
            (log := file.with_suffix(".rtcm3")).write_bytes(stream)
            near = f"{to_datetime(self.start_s):%Y/%m/%d %H:%M:%S}"
            times = "-tr", *near.split(), "-ts", *start.split(), "-te", *end.split()
            subprocess.run(
                ["convbin", "-r", "rtcm3", "-v", "3.03", *times, "-o", file, log], check=True, capture_output=True
            )
        command = [sys.executable, SHARED / "tools/score_correction.py", *files, self.nav[day]]
        return dict(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))

    def outcome(self, station: str) -> str:
        ledger = Ledger(self.folder / station / "history.sqlite")
        return f"{', '.join(fit.state for fit in ledger.fits())}; {len(ledger.daily(Change))} changes reported"


def _collect(server: Server, feed: list[bytes]) -> None:
    """An item for each whole epoch."""
    framer, epoch = Framer(), b""
    with server.connect("rtcm") as client, suppress(ConnectionError):
        while data := client.recv(1 << 16):
            for frame in framer.feed(data):
                epoch += frame.data
                if message_number(frame.data) == _GPS_MSM7:
                    feed.append(epoch)
                    epoch = b""


def _after(words: str, delay_s: float = 0.0) -> Trigger:
    def trigger(log: str, epochs: int) -> bool:
        if words in log:
            time.sleep(delay_s)
        return words in log

    return trigger


def _at_epoch(number: int) -> Trigger:
    return lambda log, epochs: epochs >= number


def _kills() -> list[Trigger]:
    """On each day at some epoch; twice in the middle of a fit; and between each verdict and its swap."""
    chance = random.Random(_SEED)
    first, second, third = (_at_epoch(2880 * day + chance.randrange(1200, 2400)) for day in range(3))
    fits, swap = [_after("fitting 20", chance.uniform(0.0, 1.0)) for _ in range(2)], _after("is in force")
    return [first, fits[0], swap, second, fits[1], swap, third]


def _galb(folder: Path) -> Iterator[Row]:
    days, target = _Days("galb", from_calendar(2004, 12, 10), folder), f"G1 {_LEAST_REMOVED_PERCENT:.0f} %"
    for station, triggers, work in (
        ("quiet", [], "Station, GALB's three days: MP variance removed from the third day's feed"),
        ("killed", _kills(), f"  the same, killed {len(_kills())} times"),
    ):
        removed = days.removed_percent(days.play(station, triggers), 2)
        measured = f"G1 {removed['G1']} %, G2 {removed['G2']} %; {days.outcome(station)}"
        yield Row(work, measured, target, removed["G1"] >= _LEAST_REMOVED_PERCENT)


def _garl(folder: Path) -> Iterator[Row]:
    days = _Days("garl", from_calendar(2003, 10, 28), folder)
    feed = days.play("storm", [])
    removed = [days.removed_percent(feed, day) for day in range(1, 6)]
    by_day = "; ".join(f"{band} {', '.join(str(day[band]) for day in removed)} %" for band in ("G1", "G2"))
    is_harmless = min(min(day.values()) for day in removed) >= 0
    yield Row(
        "Station, GARL's storm: removed on days 2 to 6", f"{by_day}; {days.outcome('storm')}", "no harm", is_harmless
    )


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        yield from _galb(Path(name))
        yield from _garl(Path(name))
