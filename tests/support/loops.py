"""Correlators and loops run in time, sample by sample. It shares nothing with the product's rule."""

import numpy as np

C = 299_792_458.0
CHIP_M, HALF_SPACING_M = C / 1.023e6, C * 48e-9


def run_loops(rays_at, seconds, coherent_s=0.01, dll_hz=1.0, pll_hz=15.0):
    """The time, code error and carrier phase of each sum, for GPS C/A code and a spacing of 2 × 48 ns.

    `rays_at(times)` gives excess paths and complex ratios (times, rays), the direct ray among them. A Costas loop of
    the second order steers the carrier, and a dot-product loop of the first order, scaled by the mean power, the code.
    """
    steps, within = round(seconds / coherent_s), (np.arange(16) + 0.5) / 16 * coherent_s
    excess_m, ratio = rays_at((coherent_s * np.arange(steps)[:, None] + within).ravel())
    excess_m, ratio = excess_m.reshape(steps, 16, -1), ratio.reshape(steps, 16, -1)
    offsets_m = np.array([-HALF_SPACING_M, 0, HALF_SPACING_M])[:, None, None]
    natural, power = pll_hz / 0.53, np.sum(np.abs(ratio[0, 0]) ** 2)
    code_m = phase = rate = drift = 0.0
    found = []
    for step in range(steps):
        triangle = np.maximum(1 - np.abs(code_m + offsets_m - excess_m[step]) / CHIP_M, 0)
        wiped = ratio[step] * np.exp(-1j * (phase + rate * within))[:, None]
        early, prompt, late = (triangle * wiped).sum(axis=2).mean(axis=1)
        found.append(((step + 0.5) * coherent_s, code_m, phase + rate * coherent_s / 2))
        power += coherent_s * (abs(prompt) ** 2 - power)
        code_m -= 4 * dll_hz * coherent_s * CHIP_M / 2 * ((early - late) * prompt.conjugate()).real / power
        phase, miss = phase + rate * coherent_s, np.arctan(prompt.imag / prompt.real)
        drift += natural**2 * coherent_s * miss
        rate = drift + np.sqrt(2) * natural * miss
    return np.transpose(found)
