"""RXM-SFRBX, the navigation messages as the receiver demodulated them: gathering pages into ephemerides."""

import struct
from typing import NamedTuple

from drivers.framing import UBX_HEADER_BYTES, UBX_OVERHEAD_BYTES, ubx_frame
from drivers.messages.broadcasts import Broadcast
from drivers.navbits import beidou, galileo, glonass, gps
from drivers.navbits.layout import Fields
from drivers.navbits.pages import PageFormat
from drivers.ubx.signals import BEIDOU, BEIDOU_D2_SIGNALS, GLONASS, satellite_named
from mustard.orbits.ephemeris import KeplerEphemeris

SFRBX = (0x02, 0x13)

_HEADER = struct.Struct("<8B")  # gnssId, svId, sigId, GLONASS channel, words, tracking channel, version, spare
# By gnssId and sigId. Generation 8 leaves sigId at 0. Other signals carry CNAV and the like.
_FORMATS: dict[tuple[int, int], PageFormat] = {
    **dict.fromkeys([(0, 0), (5, 0), (5, 12)], gps.LNAV),
    **dict.fromkeys([(2, 0), (2, 1), (2, 5)], galileo.INAV),
    (2, 3): galileo.FNAV,
    **dict.fromkeys([(BEIDOU, 0), (BEIDOU, 2), (BEIDOU, 4)], beidou.D1),
    **{(BEIDOU, sig_id): beidou.D2 for sig_id in BEIDOU_D2_SIGNALS},
    **dict.fromkeys([(GLONASS, 0), (GLONASS, 2)], glonass.STRINGS),
}
# An issue number comes round again, so old pages are forgotten. GLONASS strings have none: they must be of one frame.
_PAGE_LIFE_S, _STRING_LIFE_S = 300.0, 15.0


class _Page(NamedTuple):
    bits: int
    frame: bytes
    received_s: float | None


class PageCollector:
    def __init__(self) -> None:
        self.ionosphere_frames: dict[str, bytes] = {}
        """By system letter, the latest frame with the ionosphere model."""
        self._pages: dict[tuple[str, PageFormat], dict[int, _Page]] = {}

    def restart(self) -> None:
        self._pages.clear()

    def add(self, frame: bytes, now_s: float | None) -> Broadcast | None:
        """The ephemeris that this frame completes, if any. Raises `ValueError` for a damaged page."""
        gnss_id, sv_id, sig_id, channel, count = _HEADER.unpack_from(frame, UBX_HEADER_BYTES)[:5]
        if len(frame) != UBX_OVERHEAD_BYTES + _HEADER.size + 4 * count:
            raise ValueError("its length does not match its number of words")
        form = _FORMATS.get((gnss_id, sig_id))
        if form is beidou.D1 and beidou.GEOSTATIONARY[sv_id]:
            form = beidou.D2
        if form is None or not (
            page := form.page(struct.unpack_from(f"<{count}I", frame, UBX_HEADER_BYTES + _HEADER.size))
        ):
            return None
        if not (satellite := satellite_named(gnss_id, sv_id)):
            return None
        number, bits = page
        if number == gps.IONOSPHERE_PAGE:
            self.ionosphere_frames[satellite[0]] = frame
            return None
        pages = self._pages.setdefault((satellite, form), {})
        if form is glonass.STRINGS and number == 1:
            pages.clear()
        may_complete = number not in pages or number == form.numbers[-1]
        pages[number] = _Page(bits, frame, now_s)
        fields = _fields(form, pages) if may_complete else None
        # A weak channel can lock on to another satellite's signal, and then delivers that one's message.
        if fields is None or fields.get("number", sv_id) != sv_id:
            return None
        frames = b"".join(pages[wanted].frame for wanted in (form.companion, *form.numbers) if wanted in pages)
        return Broadcast(satellite, form.name, fields | {"channel": channel}, frames)


def _fields(form: PageFormat, pages: dict[int, _Page]) -> Fields | None:
    needed = [pages[number] for number in form.numbers if number in pages]
    if len(needed) < len(form.numbers):
        return None
    times_s = [page.received_s for page in needed if page.received_s is not None]
    if times_s and max(times_s) - min(times_s) > (_STRING_LIFE_S if form is glonass.STRINGS else _PAGE_LIFE_S):
        return None
    return form.fields([page.bits for page in needed])


def encode_gps_ephemeris(ephemeris: KeplerEphemeris, time_s: float) -> list[bytes]:
    """The three frames in which a receiver would deliver a GPS or QZSS ephemeris that is on the air at `time_s`."""
    gnss_id = {"G": 0, "J": 5}[ephemeris.satellite[0]]
    header = _HEADER.pack(gnss_id, int(ephemeris.satellite[1:]), 0, 0, 10, 0, 2, 0)
    return [ubx_frame(*SFRBX, header + struct.pack("<10I", *words)) for words in gps.lnav_subframes(ephemeris, time_s)]
