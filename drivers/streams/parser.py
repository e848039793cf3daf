"""What each frame of a stream means. Measurements are dated and gathered first, and unpacked when asked for."""

import struct
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drivers.framing import UBX_HEADER_BYTES, Frame, message_number
from drivers.messages.broadcasts import Broadcast, Broadcasts
from drivers.messages.clock import StreamClock
from drivers.messages.types import AttitudeReport, Measurements, Notice, PositionReport, Report
from drivers.navbits.glonass import learn_channels
from drivers.navbits.kepler import stated_toe_s
from drivers.nmea import NmeaReader, sentence_name
from drivers.rtcm import station
from drivers.rtcm.ephemerides import EPHEMERIS_SYSTEM, read_broadcast
from drivers.rtcm.headers import OBSERVED_SYSTEM, station_id
from drivers.rtcm.msm import MSM_NUMBERS, MsmReader
from drivers.rtcm.msm_epochs import MsmCollector
from drivers.ubx import navigation
from drivers.ubx.rawx import RAWX, RawxReader, clock_was_reset, is_empty, rawx_time_s
from drivers.ubx.sfrbx import SFRBX, PageCollector
from mustard.errors import Remarks
from mustard.observations import Observations, Station
from mustard.orbits.ephemeris import Ephemeris

Item = Measurements | Ephemeris | Report

NO_DATE = "RTCM 3 observations give no week, and no other message has given the date"

_UBX_NAMES = {RAWX: "RXM-RAWX", SFRBX: "RXM-SFRBX"} | {kind: name for kind, (name, _) in navigation.READERS.items()}
_OLD_RAW = (0x02, 0x10)
_RAW_SILENCE_S = 35.0


class StreamParser:
    def __init__(
        self, date_s: float | None, pashr_signs: tuple[int, int] = (1, 1), views: bool = True, poses: bool = True
    ) -> None:
        self.clock = StreamClock(date_s)
        self.remarks = Remarks()
        self.station = Station()
        self.glonass_channels: dict[str, int] = {}
        self.awaited = ""
        self.msm = MsmCollector(self.clock, self._warn)
        self.pages = PageCollector()
        self.broadcasts = Broadcasts(self.remarks)
        self._nmea = NmeaReader(self.clock, pashr_signs)
        self._rawx_reader = RawxReader(self.glonass_channels, self.remarks)
        self._msm_reader = MsmReader(self.glonass_channels, self.remarks)
        self._views, self._poses = views, poses
        self._measured_s: float | None = None
        self._unreported_source = ""
        self._warned: set[str] = set()
        self._warnings: list[Item] = []
        self._described_id: int | None = None
        self._unpacked_id: int | None = None

    def parse(self, frame: Frame) -> list[Item]:
        """A message that cannot be used is counted in `remarks`; nothing is raised."""
        try:
            items = self._items(frame)
        except (ValueError, struct.error) as fault:
            why = "its length is wrong" if isinstance(fault, struct.error) else fault
            self.remarks.add(f"skipped {_name(frame)}: {why}")
            return []
        now_s = self.clock.time_s
        if now_s is not None and self.broadcasts.waiting:
            items = [*self.broadcasts.release(now_s), *items]
        if now_s is not None and self._unreported_source:
            items.insert(0, PositionReport(now_s, np.array(self.station.position_ecef_m), self._unreported_source))
            self._unreported_source = ""
        return items + self._new_warnings()

    def unpack(self, epochs: Sequence[Measurements]) -> Observations:
        """Epochs of one protocol and station in order of time, one for the live loop or thousands for a log."""
        times_s = np.array([epoch.time_s for epoch in epochs])
        if epochs[0].protocol == "ubx":
            return self._rawx_reader.read(times_s, [epoch.frames[0].data for epoch in epochs])
        if self._unpacked_id not in (None, epochs[0].station):
            self._change_station(epochs[0].station)
        self._unpacked_id = epochs[0].station
        frames = [[frame.data for frame in epoch.frames] for epoch in epochs]
        return replace(self._msm_reader.read(times_s, frames), station=self.station)

    def restart(self, date_s: float | None) -> None:
        """After a break in the stream: ephemerides are kept, and what was unfinished is dropped."""
        self.clock.restart(date_s)
        for part in (self.msm, self.pages):
            part.restart()
        for reader in (self._rawx_reader, self._msm_reader):
            reader.locks.resume()

    def _change_station(self, new_id: int | None) -> None:
        self._msm_reader.locks.restart()
        self._warn("the stream has changed to another station; all arcs start again")
        if self._described_id != new_id:
            self.station = Station()

    def _items(self, frame: Frame) -> list[Item]:
        if frame.protocol == "ubx":
            return self._ubx(frame)
        if frame.protocol == "rtcm":
            return self._rtcm(frame)
        report = self._nmea.read(frame.data, self._wants_views()) if frame.protocol == "nmea" else None
        return self._usable([report]) if report else []

    def _wants_views(self) -> bool:
        """The receiver's satellite lists stand in for raw measurements while there are none."""
        measured_s, now_s = self._measured_s, self.clock.time_s
        return self._views and (measured_s is None or now_s is None or abs(now_s - measured_s) > _RAW_SILENCE_S)

    def _ubx(self, frame: Frame) -> list[Item]:
        kind = frame.data[2], frame.data[3]
        if kind == SFRBX:
            if broadcast := self.pages.add(frame.data, self.clock.time_s):
                self._keep(broadcast)
        elif kind == RAWX:
            return self._rawx(frame)
        elif kind == _OLD_RAW:
            self._warn("RXM-RAW of u-blox generations 6 and 7 is neither read nor corrected")
        elif kind in navigation.READERS and (kind != navigation.NAV_SAT or self._wants_views()):
            payload = frame.data[UBX_HEADER_BYTES:-2]
            if self._poses or not navigation.keep_time(kind, payload, self.clock):
                return self._usable(navigation.READERS[kind][1](payload, self.clock))
        return []

    def _usable(self, reports: list[Report]) -> list[Item]:
        """An attitude that its sender marks as poor gives way to a warning."""
        items: list[Item] = []
        for report in reports:
            if isinstance(report, AttitudeReport) and report.doubt and self._poses:
                self._warn(report.doubt)
                items += self._new_warnings()
            if not (isinstance(report, AttitudeReport) and report.is_refused):
                items.append(report)
        return items

    def _rawx(self, frame: Frame) -> list[Item]:
        time_s = rawx_time_s(frame.data)
        if time_s is None:
            self.awaited = "the receiver has not yet learned the GPS week"
            self.remarks.add("skipped an epoch from before the receiver knew the GPS week")
            return []
        self.clock.set(time_s, raw=True)
        items: list[Item] = [Measurements(time_s, (frame,))]
        if is_empty(frame.data):
            self.awaited = "the receiver tracks no signal"
            return items
        if clock_was_reset(frame.data) and self._measured_s is not None:
            self.remarks.add("the receiver stepped its clock, in code and phase alike")
        self.awaited, self._measured_s = "", time_s
        return items

    def _rtcm(self, frame: Frame) -> list[Item]:
        number = message_number(frame.data)
        if number in MSM_NUMBERS:
            return self._msm(frame)
        if number in EPHEMERIS_SYSTEM:
            self._keep(read_broadcast(frame.data))
        elif number in station.POSITION_NUMBERS:
            position_ecef_m = station.read_position_ecef_m(frame.data)
            self._unreported_source, self._described_id = f"RTCM {number}", station_id(frame.data)
            self.station = replace(self.station, position_ecef_m=position_ecef_m, position_source=f"RTCM {number}")
        elif number in station.NAME_NUMBERS:
            self.station = station.with_names(self.station, frame.data)
        elif number == station.DATE_NUMBER:
            self.clock.confirm(station.read_time_s(frame.data))
        elif number in OBSERVED_SYSTEM:
            self._warn(f"RTCM {number} is neither read nor corrected; only MSM4 to MSM7 are")
        return []

    def _msm(self, frame: Frame) -> list[Item]:
        items: list[Item] = [*self.msm.add(frame)]
        self._measured_s = self.clock.time_s or self.clock.reference_s
        self.awaited = NO_DATE if self._measured_s is None else ""
        return items

    def _keep(self, broadcast: Broadcast) -> None:
        self.broadcasts.add(broadcast)
        satellite, fields = broadcast.satellite, broadcast.fields
        if satellite[0] == "R":
            learn_channels(self.glonass_channels, np.array([int(satellite[1:])]), np.array([fields["channel"]]))
        elif toe_s := stated_toe_s(satellite[0], fields, self.clock.reference_s):
            self.clock.witness(satellite, toe_s)

    def _new_warnings(self) -> list[Item]:
        warnings, self._warnings = self._warnings, []
        return warnings

    def _warn(self, text: str) -> None:
        """Count it each time, and say it once."""
        self.remarks.add(text)
        if text not in self._warned:
            self._warned.add(text)
            self._warnings.append(Notice(text, "warning"))


def _name(frame: Frame) -> str:
    if frame.protocol == "ubx":
        return _UBX_NAMES[frame.data[2], frame.data[3]]
    return f"RTCM {message_number(frame.data)}" if frame.protocol == "rtcm" else f"NMEA {sentence_name(frame.data)}"
