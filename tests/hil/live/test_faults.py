"""What the service does when the receiver, the link or the prediction fails."""

import numpy as np
import pytest

from drivers.framing import Framer, message_number
from drivers.streams.logs import read_log
from drivers.transport.ports import TcpPort
from drivers.transport.source import source_for
from hil.feeds.access import Endpoint
from hil.feeds.caster import Mount
from hil.live import diagnostics as needs
from hil.live.journal import Journal
from hil.live.service import Service
from hil.live.settings import Settings
from hil.virtual.faults import Fault
from hil.virtual.firmware import Firmware
from hil.virtual.player import Burst, Playback, Player
from mustard.correction.corrector import Corrector
from mustard.errors import InputError
from mustard.frames import ecef_from_geodetic
from mustard.synthesis import DEFAULT_SITE, DEFAULT_START_S
from tests.support.clients import wait_for
from tests.support.live import (
    ANY,
    RAWX,
    SFRBX,
    Wire,
    carrier_steps_m,
    client_of,
    frames_of,
    joined,
    play,
    rawx_rows,
    virtual_epochs,
    wall,
    wired,
)


@pytest.fixture(scope="module")
def epochs():
    return virtual_epochs(wall(), 60)


@pytest.fixture
def log(epochs, tmp_path):
    (tmp_path / "log.ubx").write_bytes(joined(epochs))
    return tmp_path / "log.ubx"


def rawx_of(frames):
    return [frame for frame in frames if frame.startswith(RAWX)]


def test_an_epoch_whose_prediction_fails_passes_through_and_is_counted(log, monkeypatch):
    correct = Corrector.correct

    def unreliable(self, observations, sky):
        if round(observations.times_s[0] - DEFAULT_START_S) % 3 == 2:
            raise ZeroDivisionError("on purpose")
        return correct(self, observations, sky)

    monkeypatch.setattr(Corrector, "correct", unreliable)
    played = play(log, wall())
    status, given, out = played.service.status(), rawx_of(frames_of(log.read_bytes())), rawx_of(frames_of(played.raw))
    assert (status.epochs.received, status.epochs.failed) == (60, 20)
    given, out = ([[row[0] for row in rawx_rows(frame)] for frame in frames] for frames in (given, out))
    assert [a == b for a, b in zip(given, out, strict=True)][3:] == [False, False, True] * 19
    assert 0.008 < carrier_steps_m(log.read_bytes(), played.raw).max() <= 0.01
    assert len(read_log(played.rtcm, DEFAULT_START_S).observations.times_s) == 60
    assert sum("ZeroDivisionError: on purpose" in notice for notice in status.notices) == 1


def test_the_first_failure_of_each_kind_is_logged_with_its_traceback():
    logged = []
    journal = Journal(logged.append)
    for fail in (lambda: 1 / 0, lambda: 2 / 0, lambda: {}["key"]):
        with journal.surviving("it failed"):
            fail()
    traces = [text for text in logged if "Traceback" in text]
    assert [text.splitlines()[-1] for text in traces] == ["ZeroDivisionError: division by zero", "KeyError: 'key'"]
    assert "1 / 0" in traces[0]
    assert not any("Traceback" in notice for notice in journal.notices)


def test_a_failing_subscriber_stops_nothing(log):
    played = play(log, wall(), lambda service: service.subscribe(lambda result: 1 / 0))
    assert played.raw == play(log, wall()).raw


def test_every_intact_epoch_comes_out_through_garbage_damage_and_disconnections(epochs):
    faults = {Fault.GARBAGE: 3.0, Fault.DAMAGE: 7.0, Fault.DISCONNECT: 19.0}
    bursts, sent = [Burst(DEFAULT_START_S + n, frames) for n, frames in enumerate(epochs)], []
    with TcpPort() as port, Service(Settings(source_for(port.name), wall(), raw=ANY)) as service:
        client = client_of(service, "raw")
        Player(port, bursts, Playback(0.0, faults, unplugged_s=0.05), on_sent=sent.append).run()
        wait_for(lambda: service.newest and service.newest.time_s == bursts[-1].time_s)
    intact = [burst.time_s for burst in sent if burst.intact]
    assert 40 < len(intact) < 60
    assert read_log(client.whole()).observations.times_s.tolist() == intact
    assert service.status().source.connections >= 4


def test_arcs_outlast_a_reconnection_and_the_frame_that_it_cut_is_not_sent_on(epochs):
    with wired(wall(), raw=ANY) as (service, wire, results):
        client = client_of(service, "raw")
        wire.send(joined(epochs[:5]) + rawx_of(epochs[5])[0][:100])
        wire.hang_up()
        wire.send(joined(epochs[6:8]))
        wait_for(lambda: len(results) == 7)
    assert [result.observations.slip.any() for result in results[4:]] == [False] * 3
    assert len(rawx_of(frames_of(client.whole()))) == 7


def test_time_that_jumps_back_restarts_arcs_and_is_corrected_as_before(epochs, log):
    log.write_bytes(joined(epochs) * 2)
    played = play(log, wall(), guard=True)
    first, again = played.results[:60], played.results[60:]
    assert (len(again), played.service.status().epochs.failed) == (60, 0)
    assert again[0].observations.slip.all()
    np.testing.assert_allclose(again[-1].predicted.code_m, first[-1].predicted.code_m, atol=1e-9)
    assert played.survey.reception(fresh=True).span_s == 59


def test_a_wild_time_tag_loses_no_orbits(epochs, log):
    far_ahead = virtual_epochs(wall(), 2, start_s=DEFAULT_START_S + 40 * 86_400)
    log.write_bytes(joined(epochs[:5]) + rawx_of(far_ahead[1])[0] + joined(epochs[5:10]))
    results = play(log, wall()).results
    assert [bool(result.reason) for result in results[4:8]] == [False, True, False, False]


def test_an_msm_epoch_whose_last_message_is_lost_is_sent_on(log):
    log.write_bytes(joined(virtual_epochs(wall(), 3, signals=("G1C", "E1C"))))
    played = play(log, None, base_position_ecef_m=ecef_from_geodetic(*DEFAULT_SITE))
    frames = [frame.data for frame in Framer().feed(played.rtcm)]
    assert message_number(frames[-1]) == 1097
    with wired(wall(), raw=ANY, date_s=DEFAULT_START_S) as (service, wire, results):
        client = client_of(service, "raw")
        wire.send(stream := b"".join(frames[:-1]))
        wait_for(lambda: len(results) == 3 and len(client.data) == len(stream))
    assert results[-1].observations.signals[0] == ["G1C"]
    assert (results[-1].pose.position_source, results[-1].reason) == ("station message", "")


def test_msm_that_repeats_rawx_gets_the_same_corrections_and_is_one_epoch(epochs, log):
    msm = [frame.data for frame in Framer().feed(play(log, None).rtcm) if message_number(frame.data) == 1077]
    log.write_bytes(joined([*frames, copy] for frames, copy in zip(epochs, msm, strict=True)))
    played = play(log, wall())
    copies = b"".join(frame.data for frame in Framer().feed(played.raw) if frame.protocol == "rtcm")
    assert len(played.results) == 60
    leading, copied = read_log(played.raw).observations, read_log(copies, DEFAULT_START_S).observations
    np.testing.assert_allclose(np.sort(copied.code_m), np.sort(leading.code_m), rtol=0, atol=1e-3)


def test_no_raw_data_is_told_apart_from_silence(epochs, monkeypatch):
    monkeypatch.setattr(needs, "_RAW_PATIENCE_S", 0.2)
    with wired(wall()) as (service, wire, _):

        def complains_of(words):
            return any(words in sentence for sentence in service.status().awaiting)

        wait_for(lambda: wire.send(joined(epochs[:1], without=(RAWX, SFRBX))) or complains_of("no raw measurements"))
        wait_for(lambda: complains_of("sends nothing"))
        assert not complains_of("no raw measurements")
        wait_for(lambda: wire.send(joined(epochs[:2])) or not service.status().awaiting)


def test_nothing_is_written_to_the_receiver_even_when_a_client_talks(epochs):
    with wired(wall(), raw=ANY) as (service, wire, results):
        client_of(service, "raw").connection.sendall(b"\xb5\x62\x06\x04\x00\x00\x0a\x24")
        wire.send(joined(epochs))
        wait_for(lambda: len(results) == 60)
        service.close()
        assert wire.connection.recv(100) == b""


def test_configure_switches_the_raw_output_on(epochs):
    bursts = [Burst(n, frames) for n, frames in enumerate(epochs * 50)]
    with (
        TcpPort() as port,
        Player(port, bursts, Playback(20.0), Firmware(9, raw_off=True)),
        Service(Settings(source_for(port.name), configure=True)) as service,
    ):
        wait_for(lambda: service.newest and any("RAM" in notice for notice in service.status().notices))


def test_bytes_that_come_during_compilation_are_kept(epochs, monkeypatch, tmp_path):
    with Wire() as wire:
        service = Service(Settings(source_for(wire.address), wall(), record=tmp_path / "kept.ubx"))

        def slow_rehearsal(engine):
            wire.send(joined(epochs))
            wait_for(lambda: service.status().source.received_bytes == len(joined(epochs)))
            assert (service.status().stage, service.newest) == ("compiling", None)

        monkeypatch.setattr("hil.live.installer.warm_up", slow_rehearsal)
        with service:
            wait_for(lambda: service.status().epochs.received == 60)
    assert (tmp_path / "kept.ubx").read_bytes() == joined(epochs)


@pytest.mark.parametrize(
    ("port", "protection", "words"),
    [
        ("http", {"token": "sesame"}, "needs a token"),
        ("caster", {"mount": Mount(password="sesame")}, "needs a password"),
        ("raw", {"open_feeds": True}, "--allow-open-feeds"),
        ("rtcm", {"open_feeds": True}, "--allow-open-feeds"),
    ],
)
def test_an_address_beyond_loopback_needs_its_own_protection(log, port, protection, words):
    """Settings open nothing, so nothing listens here."""
    everything = {"token": "sesame", "mount": Mount(password="sesame"), "open_feeds": True}
    others = {name: value for name, value in everything.items() if name not in protection}
    exposed = {"source": source_for(str(log)), port: Endpoint(0, "0.0.0.0")}
    with pytest.raises(InputError, match=words):
        Settings(**exposed, **others)
    assert "sesame" not in repr(Settings(**exposed, **protection))
