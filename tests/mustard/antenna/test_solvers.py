"""Exports of field solvers, made from three short dipoles. By reciprocity, such an antenna's voltage is moment · e."""

import numpy as np
import pytest

from mustard.antenna.model import Antenna
from mustard.errors import InputError
from mustard.frames import unit_vectors
from mustard.scenario.antenna import AntennaSetup
from tests.support.antennas import L1, L2, gain_db

MOMENT = np.array([1, -0.8j, 0.3 + 0.2j])


def antenna_of(folder, text):
    (folder / "export.txt").write_text(text)
    return Antenna(AntennaSetup(pattern=str(folder / "export.txt")))


def far_field(thetas_deg, phis_deg):
    theta_deg, phi_deg = (grid.ravel() for grid in np.meshgrid(thetas_deg, phis_deg))
    theta, phi = np.radians([theta_deg, phi_deg])
    e_theta = MOMENT @ [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)]
    return zip(theta_deg, phi_deg, e_theta, MOMENT @ [-np.sin(phi), np.cos(phi), 0 * phi], strict=True)


def hfss(rows):
    header = (
        '"Freq [GHz]","Phi [deg]","Theta [deg]","re(rETheta) [mV]","im(rETheta) [V]","re(rEPhi) [V]","im(rEPhi) [V]"'
    )
    return [header, *(f"1.575,{p},{t},{1000 * a.real},{a.imag},{b.real},{b.imag}" for t, p, a, b in rows)]


def cst(rows):
    def polar(part):
        return f"{20 * np.log10(abs(part)):14.4e} {np.angle(part, deg=True) % 360:12.3f}"

    header = (
        "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  "
        "Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]    "
    )
    return [header, "-" * 150, *(f"{t:8.3f} {p:12.3f} 0.0 {polar(a)} {polar(b)} 3.0" for t, p, a, b in rows)]


def feko(rows):
    header = '#   "Theta"   "Phi"   "Re(Etheta)"   "Im(Etheta)"   "Re(Ephi)"   "Im(Ephi)"   "Gain(Total)"'
    lines = [f"  {t} {p} {a.real:E} {a.imag:E} {b.real:E} {b.imag:E} 0.0" for t, p, a, b in rows]
    other = ["#Frequency:   2.4E+09", header, "0 0 1 0 0 0 0"]
    return ["##File Type: Far field", "** exported", "", *other, "#Frequency:   1.575E+09", header, *lines]


@pytest.mark.parametrize(
    ("export", "thetas", "phis"),
    [
        (hfss, (-180, 181), (0, 361)),
        (cst, (0, 181), (0, 360)),
        (cst, (-180, 180), (-90, 90)),
        (feko, (0, 181), (0, 361)),
        (feko, (0, 361), (0, 180)),
    ],
)
def test_a_solvers_field_gives_the_antennas_voltage(tmp_path, export, thetas, phis):
    antenna = antenna_of(tmp_path, "\n".join(export(far_field(range(*thetas, 6), range(*phis, 6)))))
    rng = np.random.default_rng(1)
    arrival = unit_vectors(rng.uniform(0, 360, 60), rng.uniform(-45, 45, 60))
    e = np.cross(arrival, rng.normal(size=(60, 3)) + 1j * rng.normal(size=(60, 3)))
    e /= np.linalg.norm(e, axis=1, keepdims=True)
    assert antenna.voltage(arrival, e, L1) == pytest.approx(e @ MOMENT, abs=0.02)


@pytest.mark.parametrize(
    "header",
    [
        "theta_deg,phi_deg,rhcp_db,lhcp_db",
        '"Theta [deg]","Phi [deg]","dB(RealizedGainRHCP) []","dB(RealizedGainLHCP) []"',
        "Theta [deg.],Phi [deg.],Abs(Right)[dBi ],Abs(Left )[dBi ]",
    ],
)
def test_phi_runs_from_east_to_north(tmp_path, header):
    rows = [f"{theta},{phi},{-phi / 90},-20" for phi in (0, 90, 180, 270) for theta in (0, 90, 180)]
    antenna = antenna_of(tmp_path, "\n".join([header, *rows]))
    found_db = [gain_db(antenna, "rhcp", 80, az_deg=az_deg) for az_deg in (90, 0, 270, 180)]
    assert found_db == pytest.approx([0, -1, -2, -3], abs=0.01)


def test_each_band_takes_the_nearest_frequency_of_a_sweep(tmp_path):
    sweep = (900, 1220, 1240, 1561.098, 1575.42, 1602, 2400)
    rows = [f"{mhz},{zenith},{-level},-20" for level, mhz in enumerate(sweep) for zenith in (0, 180)]
    antenna = antenna_of(tmp_path, "\n".join(["frequency_mhz,zenith_deg,rhcp_db,lhcp_db", *rows]))
    assert [gain_db(antenna, "rhcp", 60, carrier) for carrier in (L1, L2)] == pytest.approx([-4, -1], abs=0.01)
    assert "L1 1575.42 MHz, L2 1220 MHz" in " ".join(map(str, antenna.remarks))


def test_a_report_with_a_column_for_each_cut_is_refused(tmp_path):
    with pytest.raises(InputError, match="a row for each direction"):
        antenna_of(tmp_path, "Theta [deg],dB(GainRHCP) [] - Freq='1.5GHz' Phi='0deg'\n0,1\n180,2\n")
