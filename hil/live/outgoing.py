"""What the rover's own feeds take off an epoch."""

from dataclasses import replace

from drivers.rtcm.msm_format import smoothing_bits
from hil.live.engine import EpochResult, passed_through
from hil.live.settings import Settings
from hil.live.warm_up import made_up_epoch
from mustard.delivery.smoothing import CarrierSmoother, with_excess


class Outgoing:
    """Its corrections, then any smoothing; and nothing at all when the errors go onto a base's stream."""

    def __init__(self, settings: Settings) -> None:
        self._leaves_it_to_the_base = settings.rtcm_in is not None
        self._smoother = None if settings.smooth_s is None else CarrierSmoother(settings.smooth_s)

    def warm_up(self) -> None:
        if self._smoother:
            epoch = made_up_epoch()
            CarrierSmoother(self._smoother.interval_s).excess_m(epoch, passed_through(epoch, "").corrections)

    def of(self, result: EpochResult) -> EpochResult:
        """For each epoch in turn."""
        if not self._smoother:
            return self.unsmoothed(result)
        excess_m = self._smoother.excess_m(result.observations, result.corrections)
        return replace(result, corrections=with_excess(result.corrections, excess_m), reason="")

    def unsmoothed(self, result: EpochResult) -> EpochResult:
        if self._leaves_it_to_the_base:
            return passed_through(result.observations, "the errors go onto the base", result.pose, result.sky)
        return result

    @property
    def smoothing(self) -> dict[str, int]:
        """By system, as MSM declares it."""
        by_system = self._smoother.by_system if self._smoother else {}
        return {system: smoothing_bits(one.interval_s, one.divergence_free) for system, one in by_system.items()}
