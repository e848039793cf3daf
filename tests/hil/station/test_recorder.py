import errno
import gzip
import os
import random
import shutil
from types import SimpleNamespace

import pytest

from drivers.streams.logs import read_log
from hil.station.clock import Clock
from hil.station.recorder import Recorder
from hil.station.recordings import packed, recordings, write_thinned
from mustard.gpstime import DAY_S
from tests.support.sites import START_S
from tests.support.station import HOUR, epochs, established, record


@pytest.fixture
def folder(tmp_path):
    return established(tmp_path / "base")


def put(recorder, day, data, stream="receiver"):
    recorder.add(stream, data)
    recorder.date(START_S + day * DAY_S)
    recorder.flush()


def held(folder):
    return {path.name: gzip.decompress(path.read_bytes()) for path in sorted(folder.recordings.iterdir())}


def test_each_day_and_each_start_has_a_file_that_is_whole_after_every_write(folder):
    recorder = Recorder(folder, 1e9, [])
    recorder.add("receiver", b"early ")
    recorder.flush()
    put(recorder, 0.5, b"noon ")
    put(recorder, 0.75, b"of the base", "base")
    put(recorder, 0.75, b"evening")
    put(recorder, 1 - 0.005 / DAY_S, b"midnight, tagged early")
    put(Recorder(folder, 1e9, []), 1, b"after a kill")
    assert held(folder) == {
        "base-2024-05-06T18-00-00.log.gz": b"of the base",
        "receiver-2024-05-06T12-00-00.log.gz": b"early noon evening",
        "receiver-2024-05-07T00-00-00.log.gz": b"midnight, tagged early",
        "receiver-2024-05-07T00-00-01.log.gz": b"after a kill",
    }


def test_the_budget_costs_only_the_station_s_own_oldest_recordings(folder):
    others = [folder.recordings / name for name in ("receiver-2001-01-01T00-00-00.log.gz", "notes.gz")]
    others[0].write_bytes(gzip.compress(b"somebody else's, under a name like ours"))
    others[1].write_bytes(packed(b"ours, which somebody has put by"))
    others.append(record(folder, -400, [b"being played"]))
    recorder, noise = Recorder(folder, 1e6, others[-1:]), random.Random(1).randbytes
    for quarter in range(80):
        put(recorder, quarter / 4, noise(30_000))
        assert sum(path.stat().st_size for path in folder.path.rglob("*") if path.is_file()) <= 1e6
    assert all(path.exists() for path in others)
    assert [(one.start_s - START_S) / DAY_S for one in recordings(folder)] == [-400, *range(13, 20)]
    assert not any(recorder.problems)


def test_a_budget_of_less_than_a_day_is_kept_and_complained_of(folder):
    recorder, noise = Recorder(folder, 1e6, []), random.Random(1).randbytes
    for minute in range(60):
        put(recorder, minute / 1440, noise(30_000))
    assert 7e5 < recorder.used_bytes <= 1e6
    assert "less than a day" in "".join(recorder.problems)


def test_a_full_disk_tears_no_file_and_what_waited_is_written_when_there_is_room(folder, monkeypatch):
    recorder, write = Recorder(folder, 1e9, []), os.pwrite
    put(recorder, 0, b"before ")

    def nearly_full(descriptor, data, offset):
        write(descriptor, data[:9], offset)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", nearly_full)
        put(recorder, 0.1, b"during ")
    assert "No space left" in "".join(recorder.problems)
    assert list(held(folder).values()) == [b"before "]
    put(recorder, 0.2, b"after")
    assert list(held(folder).values()) == [b"before during after"]
    assert not any(recorder.problems)


def test_a_disk_that_fills_within_the_budget_keeps_the_days_of_the_next_fit(folder, monkeypatch):
    for day in range(9):
        record(folder, day, [b"a day"])
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1e6))
    put(Recorder(folder, 1e9, []), 9, b"today")
    assert [(one.start_s - START_S) / DAY_S for one in recordings(folder)] == [5, 6, 7, 8, 9]


@pytest.mark.parametrize("tail", [b"", bytes(4096), b"\xff" * 99], ids=["cut", "zeros", "rubbish"])
def test_a_power_cut_loses_only_the_write_that_it_tore(folder, tmp_path, tail):
    data = epochs(0)
    path = record(folder, 0, data[:HOUR])
    path.write_bytes(path.read_bytes() + packed(data[HOUR])[:40] + tail)
    record(folder, 0.05, data[2 * HOUR : 3 * HOUR])
    assert write_thinned(recordings(folder), START_S, START_S + DAY_S, tmp_path / "log") == START_S
    assert len(read_log(tmp_path / "log").observations.times_s) == 2 * HOUR


def test_a_stray_date_is_not_believed_and_a_lasting_one_is():
    clock = Clock()
    believed = [clock.advance(time_s) for time_s in (1e9, 1e9 + 1, 2e9, 1e9 + 3, 2e9, 2e9 + 1, 2e9 + 2, 2e9 + 3)]
    assert believed == [True, True, False, True, False, False, True, True]
    assert clock.run_s == 4
