"""The site that the engine corrects with: prepared in any thread, changed between epochs, and held against the data."""

import math
from collections import deque
from dataclasses import replace

from hil.live.engine import Engine, EpochResult
from hil.live.journal import Journal
from hil.live.relay.relay import Relay
from hil.live.settings import Settings
from hil.live.siting import SiteFinder
from hil.live.warm_up import warm_up
from mustard.correction.corrector import Corrector
from mustard.delivery.onto_base import Transfer
from mustard.errors import Remarks
from mustard.gpstime import DAY_S
from mustard.motion.settling import lacks_site, unsettled
from mustard.orbits.catalogue import Orbits
from mustard.scenario.model import Scenario


class Installer:
    def __init__(
        self, settings: Settings, engine: Engine, orbits: Orbits, journal: Journal, relay: Relay | None
    ) -> None:
        self._settings, self._engine, self._orbits = settings, engine, orbits
        self._journal, self._relay = journal, relay
        given = settings.scenario
        self._site_finder = SiteFinder(given, engine) if given and lacks_site(given) else None
        self._prepared: deque[tuple[Corrector | None, Transfer | None]] = deque(maxlen=1)
        self._doubted_s = -math.inf

    def prepare_the_given(self) -> None:
        """A map's scenario waits for its site, and a station's for a calibration."""
        settings = self._settings
        if self._site_finder and settings.scenario:
            warm_up(Corrector(unsettled(settings.scenario), settings.use))
        self.prepare(None if settings.station or self._site_finder else settings.scenario)

    def prepare(self, site: Scenario | None) -> None:
        """Correct with this site from the next epoch on. The calling thread does the loading and the compiling."""
        corrector = Corrector(site, self._settings.use) if site else None
        transfer = Transfer(site, self._settings.use, self._orbits) if site and self._relay else None
        warm_up(corrector)
        if transfer:
            transfer.warm_up()
        self._prepared.append((corrector, transfer))

    def take_up(self) -> None:
        """What has been prepared. Only in the loop's thread, between two epochs."""
        if self._prepared:
            corrector, transfer = self._prepared.pop()
            self._engine.install(corrector)
            if self._relay:
                self._relay.install(transfer)
            for caveat in corrector.predictor.remarks if corrector else ():
                self._journal.say_once(caveat)

    def note_epoch(self, result: EpochResult) -> None:
        """Raises `InputError` if a map does not fit the site that this epoch gives."""
        if self._site_finder and not self._settings.station:  # a station's site comes with its calibration
            self._settle(self._site_finder, result)
        self.take_up()
        corrector = self._engine.corrector
        if corrector and result.pose and not result.pose.problem and abs(result.time_s - self._doubted_s) > DAY_S:
            self._doubted_s = result.time_s
            met = replace(result.observations.station, position_ecef_m=tuple(result.pose.poses.position_ecef_m[0]))
            for warning in corrector.warnings(met, result.time_s):
                self._journal.say(warning)

    def _settle(self, finder: SiteFinder, result: EpochResult) -> None:
        remarks = Remarks()
        try:
            if site := finder.settle(result, remarks):
                self.prepare(site)
        finally:
            for remark in remarks:
                self._journal.say(str(remark))
