"""Runs a virtual receiver through the live service, and listens to the corrected feed as a solver would."""

import socket
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np

from drivers.streams.logs import read_log
from drivers.transport.ports import open_port
from drivers.transport.source import source_for
from hil.feeds.access import Endpoint
from hil.live.engine import EpochResult
from hil.live.service import Service
from hil.live.settings import Settings
from hil.virtual.player import Burst, Playback, Player
from mustard.arrays import Bools, Floats
from mustard.observations import Observations
from mustard.scenario.model import Scenario
from mustard.sky import Sky

_POLL_S = 0.05
_STALL_S = 120.0


@dataclass(frozen=True)
class Outcome:
    """Both ends of the loop. The two sets of observations and the arrays have the same rows."""

    port_name: str
    sent: Observations
    corrected: Observations
    """As read back from the feed."""
    direction: Floats
    """In scene axes; NaN until the satellite's ephemeris has come."""
    blocked: Bools
    last_sky: Sky


def run_loop(scenario: Scenario, bursts: list[Burst], advance: Callable[[float], None]) -> Outcome:
    results: list[EpochResult] = []
    with ThreadPoolExecutor(1) as pool, open_port() as port, ExitStack() as stack:
        service = stack.enter_context(closing(Service(Settings(source_for(port.name), scenario, raw=Endpoint(0)))))
        service.subscribe(results.append)
        feed = pool.submit(_listen, service.endpoints["raw"].port)
        service.start()
        _await(service, lambda: service.status().feeds[0].clients, 1, lambda _: None)
        with Player(port, bursts, Playback(speed=0)):
            _await(service, lambda: len(results), len(bursts), advance)
    skies = [result.sky for result in results if result.sky is not None]
    if len(skies) < len(results):
        raise RuntimeError(next(result.reason for result in results if result.sky is None))
    return Outcome(
        port.name,
        read_log(b"".join(frame for burst in bursts for frame in burst.frames)).observations,
        read_log(feed.result()).observations,
        np.concatenate([sky.direction for sky in skies]),
        np.concatenate([result.corrections.blocked for result in results]),
        skies[-1],
    )


def _listen(port: int) -> bytes:
    with socket.create_connection(("127.0.0.1", port)) as connection, connection.makefile("rb") as stream:
        return stream.read()


def _await(service: Service, count: Callable[[], int], total: int, advance: Callable[[float], None]) -> None:
    done, moved_at = 0, time.monotonic()
    while done < total:
        if service.wait(_POLL_S) or time.monotonic() - moved_at > _STALL_S:
            raise TimeoutError(f"the loop stopped at {done} of {total}: {service.status().source.message}")
        if count() > done:
            done, moved_at = count(), time.monotonic()
            advance(done / total)
