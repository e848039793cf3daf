import pytest

from hil.live import orbit_store as cache
from hil.virtual import receiver
from mustard.synthesis import DEFAULT_START_S
from tests.support.clients import wait_for
from tests.support.live import SFRBX, Wire, joined, virtual_epochs, wall, wired


@pytest.fixture(scope="module")
def epochs():
    return virtual_epochs(wall(objects=[]), 4)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Starts the service on one and the same source, at a given present, and tells whether it corrected."""
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    with Wire() as wire:

        def start(stream, now_s=DEFAULT_START_S):
            monkeypatch.setattr(cache, "now_s", lambda: now_s)
            with wired(wall(), wire, cache=True) as (service, _, results):
                wire.send(stream)
                wait_for(lambda: len(results) == 4)
            assert not [notice for notice in service.status().notices if "Error" in notice]
            return not results[-1].reason

        yield start


def test_the_cache_spares_the_wait_for_ephemerides(run, epochs):
    assert not run(joined(epochs, without=SFRBX))
    assert run(joined(epochs))
    assert run(joined(epochs, without=SFRBX))


def test_orbits_that_do_not_explain_the_ranges_are_never_used(run, epochs, monkeypatch):
    assert run(joined(epochs))
    nominal = receiver.nominal_ephemerides

    def another_sky(*arguments):
        return [type(one)(**vars(one) | {"m0": one.m0 + 0.01 * int(one.satellite[1:])}) for one in nominal(*arguments)]

    monkeypatch.setattr(receiver, "nominal_ephemerides", another_sky)
    assert not run(joined(virtual_epochs(wall(objects=[]), 4), without=SFRBX))


def test_a_replay_of_the_past_neither_writes_nor_reads_the_cache(run, epochs, tmp_path):
    assert run(joined(epochs), now_s=DEFAULT_START_S + 3600)
    assert not list(tmp_path.iterdir())
    assert run(joined(epochs))
    assert not run(joined(epochs, without=SFRBX), now_s=DEFAULT_START_S + 3600)


@pytest.mark.parametrize("damage", [b"", b"\xff[", b'[{"satellite": 5}]'])
def test_a_damaged_cache_is_done_without(run, epochs, tmp_path, damage):
    run(joined(epochs))
    (kept,) = tmp_path.rglob("*.json")
    kept.write_bytes(damage)
    assert not run(joined(epochs, without=SFRBX))
