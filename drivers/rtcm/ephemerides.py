"""RTCM 3's ephemeris messages. They carry the broadcast integers, in another order."""

from drivers.framing import message_number, payload_of, rtcm_frame
from drivers.messages.broadcasts import Broadcast
from drivers.navbits.glonass import state_fields
from drivers.navbits.kepler import kepler_fields
from drivers.navbits.layout import Layout
from mustard.orbits.ephemeris import Ephemeris, KeplerEphemeris

_ORBIT = """crs:s{0} delta_n:s16 m0:s32 cuc:s{0} e:32 cus:s{0} sqrt_a:32 toe:{1}
    cic:s{0} omega0:s32 cis:s{0} i0:s32 crc:s{0} omega:s32 omega_dot:s24"""
_GALILEO = f"number:6 week:12 iode:10 sisa:8 idot:s14 toc:14 af2:s6 af1:s21 af0:s31 {_ORBIT.format(16, 14)} tgd:s10"
_FIELDS = {
    1019: ("G", f"""number:6 week:10 ura:4 l2_codes:2 idot:s14 iode:8 toc:16 af2:s8 af1:s16 af0:s22 iodc:10
        {_ORBIT.format(16, 16)} tgd:s8 health:6 _:1 fit:1"""),
    1020: ("R", """number:6 channel:5 _:4 hour:5 minute:6 half_minute:1 health:1 _:1 tb:7
        vx:m24 x:m27 ax:m5 vy:m24 y:m27 ay:m5 vz:m24 z:m27 az:m5 _:1 gamma:m11 _:3 tau:m22 delta_tau:m5 age:5
        _:5 day:11 _:81"""),
    1041: ("I", """number:6 week:10 af0:s22 af1:s16 af2:s8 ura:4 toc:16 tgd:s8 delta_n:s22 iode:8 _:10 health:2
        cuc:s15 cus:s15 cic:s15 cis:s15 crc:s15 crs:s15 idot:s14 m0:s32 toe:16 e:32 sqrt_a:32 omega0:s32 omega:s32
        omega_dot:s22 i0:s32 _:4"""),
    1042: ("C", f"""number:6 week:13 ura:4 idot:s14 iode:5 toc:17 af2:s11 af1:s22 af0:s24 iodc:5
        {_ORBIT.format(18, 17)} tgd:s10 tgd2:s10 health:1"""),
    1044: ("J", f"""number:4 toc:16 af2:s8 af1:s16 af0:s22 iode:8 {_ORBIT.format(16, 16)}
        idot:s14 l2_codes:2 week:10 ura:4 health:6 tgd:s8 iodc:10 fit:1"""),
    1045: ("E", f"{_GALILEO} e5a_hs:2 e5a_dvs:1 _:7"),
    1046: ("E", f"{_GALILEO} tgd2:s10 e5b_hs:2 e5b_dvs:1 e1_hs:2 e1_dvs:1 _:2"),
}  # fmt: skip
_LAYOUTS = {number: Layout(f"message:12 {text}") for number, (_, text) in _FIELDS.items()}
_NUMBER_OF = {system: number for number, (system, _) in _FIELDS.items()}
_FNAV_SOURCE, _FNAV_MESSAGE = 2, 1045

EPHEMERIS_SYSTEM = {number: system for number, (system, _) in _FIELDS.items()}
"""By the number of the message."""


def subject_of(frame: bytes) -> tuple[int, int]:
    """The numbers of the message and of its satellite. A later frame with the same replaces this one."""
    number = message_number(frame)
    return number, (int.from_bytes(frame[4:6]) & 0xFFF) >> (8 if EPHEMERIS_SYSTEM[number] == "J" else 6)


def read_broadcast(frame: bytes) -> Broadcast:
    """Raises `ValueError` for a message that cannot be used."""
    message = message_number(frame)
    system, fields = _FIELDS[message][0], _LAYOUTS[message].read(payload_of(frame))
    if not fields["number"] or (system == "G" and fields["number"] > 32):
        raise ValueError("its satellite is unknown")
    return Broadcast(f"{system}{fields['number']:02}", f"RTCM {message}", fields, frame)


def encode_ephemeris(ephemeris: Ephemeris) -> bytes:
    """Its frame; no bytes for what RTCM 3 cannot carry, such as SBAS or a value beyond the legacy message's range."""
    system = ephemeris.satellite[0]
    if system not in _NUMBER_OF:
        return b""
    message = _NUMBER_OF[system]
    if isinstance(ephemeris, KeplerEphemeris):
        fields = kepler_fields(ephemeris, ephemeris.toe_s)
        if system == "E" and ephemeris.sources & _FNAV_SOURCE:
            message = _FNAV_MESSAGE
        if system == "C":
            # BeiDou's are ages of data in 5 bits; some programs write numbers of their own in their place.
            fields |= {"iode": ephemeris.iode % 32, "iodc": ephemeris.iodc % 32}
    else:
        fields = state_fields(ephemeris)
    try:
        return rtcm_frame(
            _LAYOUTS[message].write(fields | {"message": message, "number": int(ephemeris.satellite[1:])})
        )
    except OverflowError:
        return b""
