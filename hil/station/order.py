"""What the service tells the worker."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from hil.station.folder import Folder
from hil.station.ledger import Fit
from mustard.errors import InputError
from mustard.scenario.loading import load_scenario, revise
from mustard.scenario.model import Scenario


@dataclass(frozen=True)
class Order:
    folder: Folder
    scenario: Scenario | None
    nav: tuple[Path, ...]
    use: Collection[str]
    now_s: float = 0.0
    """The recordings are complete up to this time."""

    @property
    def starting_point(self) -> Scenario:
        return revise(self.scenario, calibration=None) if self.scenario else Scenario(format=1)

    def site_of(self, fit: Fit) -> Scenario:
        if fit.site:
            return load_scenario(self.folder.calibrations / fit.site)
        if not (self.scenario and self.scenario.calibration):
            raise InputError("it came with a --scenario that is no longer given")
        return self.scenario
