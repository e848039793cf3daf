"""Opens the ports and devices that the settings name."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing

from hil.feeds.access import Endpoint, listen
from hil.feeds.device import PtyFeed, PushFeed, SerialFeed
from hil.feeds.feed import Feed
from hil.feeds.nmea import sentences
from hil.feeds.position import BasePosition
from hil.feeds.rtcm import RtcmStream
from hil.feeds.station import StationMessages
from hil.feeds.tcp import Handshake, TcpFeed
from hil.live.engine import EpochResult
from hil.live.settings import Settings
from mustard.frames import geodetic_from_ecef
from mustard.locating.positions import Fix

_LOG_GRACE_S = 5.0
"""A client that joins a paced log later than this finds it as it would a receiver."""


class Outlets:
    """What is opened is closed by `stack`."""

    def __init__(self, settings: Settings, stack: ExitStack) -> None:
        self._settings, self._stack = settings, stack.enter_context(ExitStack())
        self.endpoints: dict[str, Endpoint] = {}
        self.raw: list[Feed] = []
        self.rtcm: list[Feed] = []
        self.nmea = [self._tcp("nmea", settings.nmea)] if settings.nmea else []
        self.http_listener = None
        if settings.http:
            self.http_listener, self.endpoints["http"] = listen(settings.http)
            stack.enter_context(self.http_listener)
        if settings.raw:
            self.raw.append(self._tcp("raw", settings.raw))
        if settings.serial_out:
            self.raw.append(self._kept(SerialFeed(settings.serial_out, settings.serial_out_baud)))
        if settings.pty:
            self.raw.append(self._kept(PtyFeed(settings.pty, settings.source.is_recording)))
        if settings.rtcm:
            self.rtcm.append(self._tcp("rtcm", settings.rtcm))
        if settings.caster:
            self.rtcm.append(caster := self._tcp("caster", settings.caster, settings.mount.answer))
            caster.status.address = f"ntrip://{caster.endpoint}/{settings.mount.name}"
        if settings.rtcm_serial:
            self.rtcm.append(self._kept(SerialFeed(settings.rtcm_serial, settings.rtcm_serial_baud, "radio")))
        if settings.push:
            self.rtcm.append(self._kept(PushFeed(settings.push, settings.source.is_recording)))

    @property
    def feeds(self) -> list[Feed]:
        return [*self.raw, *self.rtcm, *self.nmea]

    @property
    def addresses(self) -> dict[str, str]:
        web = {"http": f"http://{self.endpoints['http']}/"} if self.http_listener else {}
        return web | {feed.status.name: feed.status.address for feed in self.feeds}

    def rtcm_stream(self, say: Callable[[str], None]) -> RtcmStream | None:
        """A position that was given is shown and checked even if no feed announces it."""
        settings = self._settings
        if not self.rtcm and settings.base_position_ecef_m is None:
            return None
        antex = settings.scenario.antenna.antex if settings.scenario else None
        model, _, radome = " ".join(antex.type.split() if antex else ()).partition(" ")
        antenna = f"{model:<16}{radome}".strip()  # as the IGS writes it
        station = StationMessages(BasePosition(settings.base_position_ecef_m, say), antenna)
        return RtcmStream(self.rtcm, station, settings.selection)

    def close_feeds(self) -> None:
        self._stack.close()

    def send_position(self, result: EpochResult) -> None:
        data = sentences((result.pose and result.pose.fix) or Fix(result.time_s))
        for feed in self.nmea:
            feed.publish(data, ends_epoch=True)

    def describe_mount(self, result: EpochResult) -> None:
        """Bring the caster's source table up to date."""
        mount, (signals, _) = self._settings.mount, result.observations.signals
        chosen = self._settings.selection
        mount.messages = "MSM4" if chosen.msm4 else "MSM"
        if signals := [name for name in signals if name[0] in (chosen.systems or name)]:
            mount.systems, mount.bands = "".join({name[0] for name in signals}), len({name[1] for name in signals})
        if result.pose and not result.pose.problem:
            mount.lat_deg, mount.lon_deg, _ = map(float, geodetic_from_ecef(result.pose.poses.position_ecef_m[0]))

    def _tcp(self, name: str, endpoint: Endpoint, handshake: Handshake | None = None) -> TcpFeed:
        settings = self._settings
        from_start_s = (_LOG_GRACE_S if settings.speed else math.inf) if settings.source.is_recording else 0.0
        feed = TcpFeed(name, endpoint, handshake, settings.most_clients, from_start_s)
        self.endpoints[name] = feed.endpoint
        self._kept(feed)
        return feed

    def _kept(self, feed: Feed) -> Feed:
        return self._stack.enter_context(closing(feed))
