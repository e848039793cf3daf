import re
import socket
from base64 import b64encode

import pytest

from hil.web import server, stream
from tests.support.clients import ask, connect, wait_for
from tests.support.live import ANY, get, get_json, joined, next_event, virtual_epochs, wall, wired

ROUTES = ["/", "/docs", "/openapi.json", "/metrics", "/static/dashboard.js", "/api/status", "/api/corrections"]
ROUTES += ["/api/history", "/api/history/plots", "/api/trends"]
ROUTES += ["/api/reception", "/api/scene", "/api/rays?satellite=G04", "/api/series?satellite=G04&signal=G1C"]


@pytest.fixture(scope="module")
def epochs():
    return virtual_epochs(wall(), 40)


@pytest.fixture(scope="module")
def port(epochs):
    with wired(wall(), http=ANY, raw=ANY, guard=True, host_names=("Base.example",)) as (service, wire, _):
        wire.send(joined(epochs))
        wait_for(lambda: service.status().epochs.received == len(epochs))
        yield service.endpoints["http"].port


def status_of(port, path, headers=(), **options):
    with get(port, path, headers, **options) as response:
        return response.status


@pytest.mark.parametrize("scenario", [wall(), None], ids=["scenario", "no scenario"])
def test_every_route_answers_before_the_first_epoch_and_after_it(epochs, scenario):
    with wired(scenario, http=ANY) as (service, wire, results):
        port = service.endpoints["http"].port
        assert [status_of(port, route) for route in ROUTES] == [200] * len(ROUTES)
        assert get_json(port, "/api/corrections")["signals"] == []
        wire.send(joined(epochs[:2]))
        wait_for(lambda: len(results) == 2)
        assert [status_of(port, route) for route in ROUTES] == [200] * len(ROUTES)
        assert bool(get_json(port, "/api/corrections")["signals"]) == bool(scenario)


def test_corrections_have_the_published_form(port):
    epoch = get_json(port, "/api/corrections")
    kinds = {"satellite": str, "signal": str, "blocked": bool}
    kinds |= dict.fromkeys(("az_deg", "el_deg", "code_m", "carrier_m", "code_sigma_m"), float)
    assert epoch["time"] == "2025-01-01T12:00:39.000"
    assert len(epoch["signals"]) > 8
    assert all(type(row[name]) is kind for row in epoch["signals"] for name, kind in kinds.items())
    assert [round(epoch["pose"][name], 4) for name in ("lat_deg", "lon_deg", "heading_deg")] == [48, 11, 0]


def test_metrics_are_prometheus_text_that_agrees_with_the_status(port):
    with get(port, "/metrics") as response:
        lines = response.read().decode().splitlines()
    samples = dict(line.split(" ") for line in lines if not line.startswith("#"))
    typed = {line.split()[2] for line in lines if line.startswith("# TYPE")}
    assert all(re.fullmatch(r'[a-z_]+(\{[a-z]+="\w+"\})?', key) and key.split("{")[0] in typed for key in samples)
    assert all(float(value) >= 0 for value in samples.values())
    assert int(samples["mustard_epochs_total"]) == get_json(port, "/api/status")["epochs"]["received"] == 40
    assert float(samples['mustard_guard_weight{signal="G1C"}']) == 1


def test_the_stream_gives_each_epoch_and_ends_with_the_service(epochs):
    with (
        wired(wall(), http=ANY) as (service, wire, results),
        get(service.endpoints["http"].port, "/api/stream") as events,
    ):
        assert events.readline().startswith(b"retry")
        wire.send(joined(epochs))
        wait_for(lambda: len(results) == len(epochs))
        service.close()
        times = [event["time"] for event in iter(lambda: next_event(events), None)]
    assert times == [f"2025-01-01T12:00:{second:02}.000" for second in range(40)]


def test_a_listener_that_does_not_read_the_stream_is_dropped(epochs, monkeypatch):
    monkeypatch.setattr(stream, "_LARGEST_BACKLOG", 3)
    monkeypatch.setattr(stream, "epoch_json", lambda result: bytes(1 << 20))
    with wired(None, http=ANY) as (service, wire, _), connect(port := service.endpoints["http"].port) as listener:
        listener.sendall(b"GET /api/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
        wait_for(lambda: get_json(port, "/api/status")["feeds"][0]["clients"])
        wire.send(joined(epochs))
        wait_for(lambda: get_json(port, "/api/status")["feeds"][0]["dropped_clients"] == 1)
        wait_for(lambda: service.status().epochs.received == len(epochs))


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "base.example", "Origin": "https://base.example"}, 200),
        ({"Host": "example.org"}, 403),
        ({"Host": socket.gethostname() + ".local"}, 403),
        ({"Origin": "http://example.org"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
    ids=range(7),
)
def test_host_and_origin_are_checked(port, headers, status):
    assert {status_of(port, route, headers) for route in ("/", "/api/status", "/api/stream")} == {status}


def test_large_requests_bodies_and_other_files_are_refused(port):
    assert status_of(port, "/api/status", {"X-Padding": "x" * 20_000}) in (400, 431)
    assert status_of(port, "/api/status", method="POST", body=b"x" * 100) == 413
    assert status_of(port, "/api/status", method="DELETE") == 405
    assert status_of(port, "/static/..%2Fapp.py") == 404


def test_a_token_guards_every_route_as_a_bearer_token_or_a_password():
    with wired(None, http=ANY, token="sesame") as (service, _, _):
        port = service.endpoints["http"].port
        for wrong in ({}, {"Authorization": "Bearer sesam"}, {"Authorization": "sesame"}):
            assert {status_of(port, route, wrong) for route in (*ROUTES, "/api/stream")} == {401}
        for right in ("Bearer sesame", "Basic " + b64encode(b"anyone:sesame").decode()):
            assert {status_of(port, route, {"Authorization": right}) for route in ROUTES} == {200}


def test_connections_are_limited_and_idle_ones_make_room(monkeypatch):
    with wired(None, http=ANY, most_clients=2) as (service, _, _):
        port = service.endpoints["http"].port
        with get(port, "/api/stream") as first, get(port, "/api/stream") as second:
            assert (first.status, second.status, status_of(port, "/api/status")) == (200, 200, 503)
        wait_for(lambda: status_of(port, "/api/status") == 200)
        monkeypatch.setattr(server, "REQUEST_PATIENCE_S", 0.1)
        assert ask(port, b"GET / HTT") == b""
