"""Small servers and readers for the tests of links. Everything stays on loopback."""

import socket
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

from drivers.framing import ubx_frame
from drivers.transport.supervisor import Patience, SourceState

LIMIT_S = 60.0
QUICK = Patience(silence_s=0.2, garbage_s=0.1, first_retry_s=0.01)


def frames(count, first=0):
    """Valid UBX frames that differ from each other and hold every byte value."""
    return [ubx_frame(0x0D, 0x01, number.to_bytes(2) + bytes(range(256))) for number in range(first, first + count)]


def follow(supervisor, until=lambda items: False):
    """What a supervisor yields until `until` is true of it, or it ends."""
    items, timer = [], threading.Timer(LIMIT_S, supervisor.stop)
    started = time.monotonic()
    timer.start()
    try:
        for item in supervisor:
            items.append(item)
            if until(items):
                break
    finally:
        timer.cancel()
    assert time.monotonic() - started < LIMIT_S, f"still waiting after {states(items)}"
    return items


def states(items):
    return [item for item in items if isinstance(item, SourceState)]


def conditions(items):
    return [state.condition for state in states(items)]


def received(items):
    return b"".join(item for item in items if isinstance(item, bytes))


def reaches(condition, times=1):
    return lambda items: conditions(items).count(condition) >= times


def request_of(connection):
    request = b""
    while not request.endswith(b"\r\n\r\n") and (byte := connection.recv(1)):
        request += byte
    return request


def tls_context(program, folder):
    """For a server on 127.0.0.1, and the file of its self-signed certificate."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *options.split(), *names], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, certificate


@contextmanager
def server(handle):
    """Calls `handle(connection)` for each client, in a thread of its own; yields the port."""

    def serve(connection):
        with connection, suppress(OSError):
            connection.settimeout(LIMIT_S)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            handle(connection)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=serve, args=[listener.accept()[0]], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        try:
            yield listener.getsockname()[1]
        finally:
            listener.shutdown(socket.SHUT_RDWR)
