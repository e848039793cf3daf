"""What `monitor` shows, on a small terminal and when the data stop."""

from dataclasses import replace
from io import StringIO

import pytest
from rich.console import Console

from drivers.transport.source import source_for
from hil.live.service import Service
from hil.live.settings import Settings
from hil.monitor.reception import LinkRow, Reception
from hil.monitor.survey import Survey
from hil.monitor.terminal import fitted_page
from tests.support.clients import wait_for
from tests.support.live import Wire, joined, virtual_epochs, wall, wired


@pytest.mark.parametrize(("each", "all_fit"), [(7, True), (30, False)])
def test_every_system_is_shown_at_80_by_24(each, all_fit):
    satellites = [f"{letter}{number + 1:02}" for letter in "CEGJRS" for number in range(each)]
    links = [LinkRow(name, f"{name[0]}{band}C", 9, 40, 44, observed_rms_m=0.53) for name in satellites for band in "15"]
    with wired(None) as (service, _, _):
        status = replace(service.status(), awaiting=["a long note " * 20] * 4)
    screen = Console(file=StringIO(), width=80, height=24, force_terminal=True, color_system=None)
    screen.print(fitted_page(status, Reception("fair", "Some words. " * 16, tracks=links), screen))
    shown = screen.file.getvalue()
    assert len(shown.splitlines()) < 24
    assert all(system in shown for system in ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "SBAS"))
    assert all(f"{name}  44 0.53" in shown for name in satellites) == all_fit


def test_a_dead_link_is_not_called_good(monkeypatch):
    epochs = virtual_epochs(wall(objects=[]), 32)
    with Wire() as wire:
        service = Service(Settings(source_for(wire.address), None, cache=False))
        survey = Survey(service)
        with service:
            wire.send(joined(epochs[:30]))
            wait_for(lambda: survey.reception(fresh=True).span_s == 29)
            assert survey.reception().grade == "good"

            with monkeypatch.context() as patch:
                patch.setattr(service.journal, "epoch_at_s", service.journal.epoch_at_s - 60)
                assert survey.reception().verdict.startswith("No measurement has arrived for 6")

            wire.hang_up()
            wait_for(lambda: service.status().source.state != "receiving")
            assert survey.reception().grade == "none"

            wire.send(joined(epochs[30:]))
            wait_for(lambda: survey.reception(fresh=True).grade == "good")
