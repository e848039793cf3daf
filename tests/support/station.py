"""A virtual receiver's days, and station folders that have recorded them."""

from functools import cache

from hil.station.duties import attend
from hil.station.folder import occupying
from hil.station.ledger import Ledger
from hil.station.order import Order
from hil.station.recordings import new_path, packed
from hil.virtual.receiver import Run, VirtualReceiver
from mustard.correction.calibration import SOURCES
from mustard.gpstime import DAY_S
from tests.support.live import SFRBX
from tests.support.sites import START_S, UNSEEN, site

STEP_S = 90.0
HOUR = round(3600 / STEP_S)
UNKNOWN = site(UNSEEN)
"""A starting point that spares the fit its search for reflectors."""


def yard(terrace_m=0.0, lawn_m=0.0):
    """A terrace at azimuth 60–120° and a lawn at 240–300°, 2.3 m below the antenna unless they are raised."""

    def wedge(name, east_m, height_m):
        vertices_m = [[0, 0, height_m], [east_m, -46, height_m], [east_m, 46, height_m]]
        return {"name": name, "shape": "polygon", "vertices_m": vertices_m, "material": "conductor"}

    antenna = {"pattern": "patch"}
    return site(wedge("terrace", 80, terrace_m), wedge("lawn", -80, lawn_m), antenna=antenna)


@cache
def epochs(day, **raised):
    """The bytes of each epoch from that day's midnight on. Ephemerides come four times an hour."""
    run = Run(interval_s=STEP_S, start_s=START_S + day * DAY_S, duration_s=DAY_S, seed=day)
    return [
        b"".join(frame for frame in burst.frames if number % 10 == 0 or not frame.startswith(SFRBX))
        for number, burst in enumerate(VirtualReceiver(yard(**raised), run))
    ]


def established(path):
    with occupying(path) as folder:
        Ledger(folder.database).prepare()
        folder.recordings.mkdir(exist_ok=True)
    return folder


def record(folder, day, data, stream="receiver"):
    path = new_path(folder, stream, START_S + day * DAY_S)
    path.write_bytes(packed(b"".join(data)))
    return path


def attend_at(folder, day, hour=0):
    """Do in this process what is due then. Returns what was said."""
    said = []
    attend(Order(folder, UNKNOWN, (), SOURCES, START_S + day * DAY_S + hour * 3600), said.append)
    return said


def states(folder):
    return [fit.state for fit in Ledger(folder.database).fits()]
