"""What `mustard demo` does."""

from contextlib import closing
from pathlib import Path

from drivers.transport.ports import open_port
from drivers.transport.source import source_for
from hil.demo.findings import CAUTION, HEADER, Findings
from hil.demo.loop import run_loop
from hil.demo.page import write_report
from hil.feeds.access import Endpoint
from hil.live import running
from hil.live.service import Service
from hil.live.settings import Settings
from hil.output import console
from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from hil.virtual.player import Playback, Player
from hil.virtual.receiver import Run, VirtualReceiver
from hil.web.dashboard import attach_dashboard
from mustard.scenario.loading import load_scenario, revise
from mustard.scenario.model import Scenario

_INTERVAL_S, _EPOCHS = 4.0, 600
_LIVE_SPEED = 5.0
"""At a real pace, the first fringe would take minutes to appear."""


def report_demo(scenario_name: str, folder: Path) -> None:
    scenario = load_scenario(scenario_name)
    console.say("Mustard demo: a simulated receiver, through the same driver, predictor and feed as hardware.")
    with Outputs(scenario_files(scenario_name, scenario)) as outputs:
        staged = outputs.claim(folder / "report.html")
        with console.progress("Simulating the receiver") as advance:
            bursts = []
            for burst in VirtualReceiver(scenario, Run(interval_s=_INTERVAL_S, duration_s=_EPOCHS * _INTERVAL_S)):
                bursts.append(burst)
                advance(len(bursts) / _EPOCHS)
        with console.progress("Correcting its stream  ") as advance:
            findings = Findings.of(run_loop(scenario, bursts, advance))
        write_report(staged, scenario, findings)
    console.show_table(HEADER, findings.table())
    console.say(CAUTION)
    console.say(f"Report: {folder / 'report.html'}")


def serve_demo(scenario: Scenario, http_port: int) -> None:
    """Until it is interrupted."""
    console.say(f"Mustard demo: a simulated receiver at {_LIVE_SPEED:g} times its real pace. Ctrl-C ends it.")
    console.say(CAUTION)
    scenario = revise(scenario, name=f"{scenario.name} (simulated receiver)".strip())
    receiver = VirtualReceiver(scenario)
    with open_port() as port:
        settings = Settings(source_for(port.name), scenario, http=Endpoint(http_port), raw=Endpoint(0))
        with closing(Service(settings, running.log)) as service, Player(port, receiver, Playback(_LIVE_SPEED)):
            attach_dashboard(service)
            running.run(service)
