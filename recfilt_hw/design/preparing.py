"""A measured magnitude made ready for fitting: smoothed, normalized and inverted.

A table has rows of frequency in cycles/sample, linear gain and weight.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from recfilt_hw.design.checks import Floats
from recfilt_hw.errors import InputError

_POINTS_IN_A_WINDOW = 8


def smoothed(table: Floats, fraction: float) -> Floats:
    """The mean in dB over 1/`fraction` of an octave. Toward the ends the window narrows."""
    rows = table[table[:, 0] > 0]
    if len(rows) < 3:
        return table
    octave, width = np.log2(rows[:, 0]), 1 / fraction
    count = int(np.ceil(np.ptp(octave) / width * _POINTS_IN_A_WINDOW)) + 1
    centres = np.linspace(octave[0], octave[-1], np.clip(count, 12, 4096))
    reach = np.clip(np.minimum(centres - octave[0], octave[-1] - centres), width / 16, width / 2)
    low, high = (np.clip(centres + side * reach, octave[0], octave[-1]) for side in (-1, 1))
    fine = np.union1d(octave, np.r_[low, high])
    area = cumulative_trapezoid(np.interp(fine, octave, _logarithms(rows)), fine, initial=0)
    level = (np.interp(high, fine, area) - np.interp(low, fine, area)) / (high - low)
    frequency = np.r_[rows[0, 0], 2 ** centres[1:-1], rows[-1, 0]]
    return np.column_stack([frequency, np.exp(level), np.interp(centres, octave, rows[:, 2])])


def level_at(table: Floats, frequencies: Floats) -> float:
    """The gain at one frequency, or its mean in dB between two."""
    low, high = frequencies.min(), frequencies.max()
    if len(frequencies) > 2 or low < table[0, 0] or high > table[-1, 0]:
        raise InputError("normalize takes a frequency, or LO:HI, within the table")
    points = np.geomspace(low, high, 1000) if low else np.linspace(low, high, 1000)
    gain = np.interp(points, table[:, 0], table[:, 1])
    return float(np.exp(_logarithms(np.column_stack([points, gain])).mean()))


def scaled(table: Floats, level: float, invert: bool) -> Floats:
    table = table.copy()
    table[:, 1] = level / table[:, 1] if invert else table[:, 1] / level
    return table


def _logarithms(rows: Floats) -> Floats:
    if rows[:, 1].min() <= 0:
        raise InputError("a gain of 0 has no value in dB, which smoothing and normalizing work in")
    return np.log(rows[:, 1])
