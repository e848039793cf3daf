"""Everyday words and makers' model names, each of which stands for a preset. Every pairing is a judgement."""

import difflib
import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from pydantic import ValidationInfo

from mustard.errors import suggestion

_MAKER = re.compile(r"^(ublox|ardusimple|tallysman|calian|harxon|trimble|leica|novatel|septentrio|sept|unicore)")
_RADOME = re.compile(r"\s+[A-Z]{4}$")
"""As it follows an antenna's type in a RINEX header."""


def _squeezed(name: str) -> str:
    return _MAKER.sub("", re.sub(r"[\W_]+", "", name.lower()))


@dataclass(frozen=True)
class Names:
    """The names of one kind of thing. Letter case, punctuation and a maker's name in front do not matter."""

    kind: str
    groups: Mapping[str, tuple[str, str]]
    """From names, with spaces between them, to their preset and what is assumed with it."""

    @cached_property
    def meanings(self) -> dict[str, tuple[str, str]]:
        return {name: meaning for names, meaning in self.groups.items() for name in names.split()}

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {_squeezed(name): name for name in self.meanings}

    def preset_for(self, typed: str, info: ValidationInfo) -> str | None:
        """What is assumed goes to the list `assumed` of the validation's context, or with none to the log."""
        spellings = map(_squeezed, (typed, _RADOME.sub("", typed.strip())))
        if not (name := next(filter(None, map(self._spellings.get, spellings)), None)):
            return None
        preset, assumed = self.meanings[name]
        note = f"the {self.kind} '{typed}' is taken as '{preset}': {assumed}"
        if info.context and "assumed" in info.context:
            info.context["assumed"].append(note)
        else:
            logging.getLogger("mustard").warning("%s", note)
        return preset

    def suggestion(self, typed: str, presets: Iterable[str]) -> str:
        """One of these names only if it is very near, since a model with a like name may be of another kind."""
        near = difflib.get_close_matches(_squeezed(typed), self._spellings, n=1, cutoff=0.85)
        return f"did you mean '{self._spellings[near[0]]}'?" if near else suggestion(typed, presets)


MATERIAL_NAMES = Names(
    "material",
    {
        "metal steel aluminium aluminum iron copper zinc tin sheet-metal": ("conductor", "a metal reflects fully"),
        "tile tiles roof-tile roof-tiles clay ceramic terracotta masonry bricks": ("brick", "fired clay, and smooth"),
        "stone slate cement plaster render stucco paving pavement": ("concrete", "a dry mineral surface, and smooth"),
        "asphalt tarmac bitumen shingle shingles": ("concrete", "the nearest of the presets, dry and smooth"),
        "window windows solar-panel": ("glass", "thick and uncoated; a metal coating or backing reflects more"),
        "timber plywood": ("wood", "dry, and thick enough to let nothing through"),
        "plastic fibreglass fiberglass": ("wood", "a weak reflector that lets nothing through, unless blocks is false"),
        "foliage tree trees hedge bush leaves vegetation": (
            "wood",
            "a weak, smooth reflector that blocks the signal; real leaves scatter it and let part of it through",
        ),
        "grass lawn soil earth dirt field": ("medium-ground", "soil of medium moisture, with no plants on it"),
        "sand gravel": ("dry-ground", "very dry, and smooth unless roughness_m is given"),
        "mud": ("wet-ground", "wet soil"),
        "water lake pond river": ("fresh-water", "calm, at 20 °C"),
        "sea ocean salt-water": ("sea-water", "calm, at 20 °C"),
    },
)

_OF_ITS_KIND = "the mean pattern of that kind of antenna, and not this model's own"
ANTENNA_NAMES = Names(
    "antenna",
    {
        "ANN-MB ANN-MB-00 ANN-MB-01 ANN-MB-02 ANN-MB1 ANN-MB1-00 ANN-MB2 ANN-MB2-00 ANN-MS TW3972 TW7972 TW4721": (
            "patch",
            _OF_ITS_KIND,
        ),
        "Zephyr Zephyr-Geodetic Zephyr-Geodetic-2 Zephyr-3 TRM41249.00 TRM55971.00 TRM57971.00 TRM115000.00 "
        "AS10 LEIAS10 AR10 LEIAR10 GPS-702-GG NOV702GG GNSS-850 NOV850 GPS500 GPS1000": ("survey", _OF_ITS_KIND),
        "TRM29659.00 TRM59800.00 TRM59800.80 TRM59900.00 AR20 LEIAR20 AR25 LEIAR25 LEIAR25.R3 LEIAR25.R4 LEIAT504 "
        "LEIAT504GG AOAD/M_T ASH701945C_M ASH701945E_M JAVRINGANT_DM SEPCHOKE_B3E6 TPSCR.G3 Dorne-Margolin": (
            "choke-ring",
            _OF_ITS_KIND,
        ),
    },
)

_UNPUBLISHED = "its correlator spacing and bandwidth are assumed, and not this model's own"
RECEIVER_NAMES = Names(
    "receiver",
    {
        "ZED-F9P ZED-F9R ZED-F9T ZED-F9H NEO-F9P F9P F9R ZED-X20P NEO-M8N NEO-M8P NEO-M8T LEA-M8T M8T NEO-M9N "
        "simpleRTK2B": ("u-blox", _UNPUBLISHED),
        "PolaRx5 PolaRx5TR PolaRx5S mosaic-X5 NetR9 Alloy GR30 GR50 OEM7 OEM719 OEM729 PwrPak7 UM980 UM982": (
            "geodetic",
            _UNPUBLISHED,
        ),
    },
)
