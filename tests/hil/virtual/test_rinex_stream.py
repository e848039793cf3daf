"""RINEX files played as RTCM 3."""

from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from pyrtcm import RTCMReader

from drivers.streams.logs import read_log
from drivers.transport.ports import TcpPort
from hil.virtual.player import Playback, Player
from hil.virtual.replaying import file_bursts
from mustard.errors import InputError
from mustard.merging import merge
from mustard.observations import Station
from mustard.orbits.catalogue import Orbits
from mustard.orbits.nominal import nominal_ephemerides
from tests.support.clients import Collector
from tests.support.sites import record, site
from tests.support.stations import save
from tests.support.streams import ranges_m


def test_two_days_come_out_whole_dated_and_with_their_station_slips_and_orbits(tmp_path):
    days, files = [], []
    for day in (1, 0):
        one = record(site(), day, hours=0.2).observations
        station = Station("", "SEPT POLARX5", "TRM59800.00     NONE", one.station.position_ecef_m)
        days.append(replace(one, station=station, slip=(one.epoch == 7) & (one.link == one.link[0])))
        files.append(save(tmp_path, days[-1], nominal_ephemerides(one.times_s[0]), f"day{day}"))
    bursts = file_bursts(*zip(*files, strict=True), {})
    with TcpPort() as port, Player(port, bursts, Playback(speed=0)):
        stream = Collector(int(port.name.rpartition(":")[2])).whole()
    log, given = read_log(stream), merge(days)
    found = log.observations
    np.testing.assert_array_equal(found.time_s, given.time_s)
    np.testing.assert_allclose(ranges_m(found)[0], ranges_m(given)[0], rtol=0, atol=1e-3)
    later = found.epoch % 24 > 0
    first_seen = np.isin(np.arange(len(found)), np.unique(found.link, return_index=True)[1])
    np.testing.assert_array_equal(found.slip[later & ~first_seen], given.slip[later & ~first_seen])
    np.testing.assert_allclose(found.station.position_ecef_m, station.position_ecef_m, rtol=0, atol=2e-4)
    assert np.isfinite(Orbits(log.ephemerides).positions_ecef_m(found.satellite, found.time_s)).all()
    names = next(message for _, message in RTCMReader(BytesIO(stream)) if message.identity == "1033")
    assert (len(station.antenna), len(station.receiver)) == (names.DF029, names.DF227)
    assert (found.station.antenna, found.station.receiver) == (station.antenna, station.receiver)

    (tmp_path / "log").write_bytes(stream)
    with pytest.raises(InputError, match="a log is played alone"):
        file_bursts([files[0][0], tmp_path / "log"], [], {})
