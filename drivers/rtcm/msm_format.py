"""The shape of a multiple signal message: a header with masks, then fields by satellite, then fields by cell.

A cell is one signal of one satellite. Each field is sent for all satellites or cells before the next field starts.
"""

from bisect import bisect_right

from mustard.signals import SPEED_OF_LIGHT_M_S

LIGHT_MS_M = SPEED_OF_LIGHT_M_S * 1e-3
"""Ranges are sent in milliseconds of light time."""
MOST_CELLS = 64
HEADER_BITS = 73
"""Before the masks of 64 satellites and 32 signals."""

# A message's number is its system's plus its level.
SYSTEM_NUMBERS = {"G": 1070, "R": 1080, "E": 1090, "S": 1100, "J": 1110, "C": 1120, "I": 1130}
FIRST_SATELLITE = {"S": 20}
"""The satellite that a mask starts with, where it is not number 1."""

# The codes that follow each other from a signal number on.
_CODES = {
    "G": {2: "1C 1P 1W", 8: "2C 2P 2W", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
    "R": {2: "1C 1P", 8: "2C 2P"},
    "E": {2: "1C 1A 1B 1X 1Z", 8: "6C 6A 6B 6X 6Z", 14: "7I 7Q 7X", 18: "8I 8Q 8X", 22: "5I 5Q 5X"},
    "S": {2: "1C", 22: "5I 5Q 5X"},
    "J": {2: "1C", 9: "6S 6L 6X", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
    "C": {2: "2I 2Q 2X", 8: "6I 6Q 6X", 14: "7I 7Q 7X", 22: "5D 5P 5X 7D", 30: "1D 1P 1X"},
    "I": {8: "9A", 22: "5A"},
}
SIGNAL_NUMBERS = {
    system + code: number
    for system, runs in _CODES.items()
    for first, codes in runs.items()
    for number, code in enumerate(codes.split(), first)
}

# Widths in MSM4, 5, 6 and 7. A wider field has the same span in finer steps, except for the lock time.
SATELLITE_FIELDS = {
    "whole_ms": (8, 8, 8, 8),
    "channel": (0, 4, 0, 4),
    "rough_ms": (10, 10, 10, 10),
    "rough_rate": (0, 14, 0, 14),
}
CELL_FIELDS = {
    "code": (15, 15, 20, 20),
    "phase": (22, 22, 24, 24),
    "lock": (4, 4, 10, 10),
    "half_cycle": (1, 1, 1, 1),
    "cn0": (6, 6, 10, 10),
    "rate": (0, 15, 0, 15),
}
LEVELS = (4, 5, 6, 7)
NO_WHOLE_MS = 255
ROUGH_STEP_M = LIGHT_MS_M / 1024
CODE_SPAN_M = ROUGH_STEP_M
PHASE_SPAN_M = 4 * ROUGH_STEP_M
"""How far each way from its satellite's rough range a cell's code and phase can lie."""
RATE_STEP_M_S = 1e-4

LOCK_STEPS_MS = [0] + [16 << step for step in range(1, 16)]
FINE_LOCK_STEPS_MS = list(range(64)) + [32 + step % 32 << step // 32 - 1 for step in range(64, 705)]
"""The least lock time that each value of the 4-bit and of the 10-bit indicator stands for."""

SMOOTHING_BITS = 4
"""They end the header: whether smoothing is divergence-free (DF417), and its interval (DF418)."""
_SMOOTHING_STEPS_S = (0, 30, 60, 120, 240, 480)


def smoothing_bits(interval_s: float, divergence_free: bool) -> int:
    return divergence_free << 3 | bisect_right(_SMOOTHING_STEPS_S, interval_s)
