"""Recognises what a stimulus leaves in the voltage, when the stimulus itself is unknown.

Each rule names something that electronics do and a membrane cannot.
"""

import numpy as np

from closedloop.arrays import Bools, Floats, Ints
from closedloop.detection.traces import at, highest, lowest, samples_in

USUAL_PEAK_MV = -20.0
"""Healthy spikes peak above this, so a lower peak has more to prove."""
INSTANT_SHARE = 0.75
"""No membrane repolarises by this share of a spike's height in an instant."""
_INSTANT_S = 1e-4

# The transient at an edge of a step reaches its top in this time, behind a 2.5 kHz filter too.
_JUMP_S = 2e-4
# It starts from a straight line, where a spike has a foot: in the moment before, the voltage
# moves by less than this share of the jump.
_FOOT_SHARE = 0.2
# The electrode then recharges: at least a third of the jump is gone after this time.
_RECOVERY_S = 1e-3
# Smaller jumps are made by noise, on the top of a broad spike too.
_SMALLEST_JUMP_MV = 8.0
_SMALLEST_JUMP_SD = 8
# The two edges of a step give mirror images, whose sizes differ by where the samples fall.
_MIRROR_RATIO = 1.5
# The fastest spikes do rise 40 mV in an instant, but they are twice as tall.
_TALLEST_LONE_JUMP_MV = 40.0

# The level from which a peak is judged is the median of this time before it.
_LEVEL_S = 0.02
_LEVEL_POINTS = 21
# Points 1 ms apart could keep step with a fast train of spikes, and miss all of its troughs.
_FLOOR_POINTS = 81
# The phases of a shock follow each other within this time. One swings far below the level, which
# the potassium current of a spike cannot do.
_PHASE_S = 6e-4
_DEEPEST_UNDERSHOOT_MV = 30.0
_DIP_S = 0.003  # as long as a sharp peak may take to rise


def instant_samples(rate_hz: float) -> int:
    """Zero where one sample is already long enough for a real spike to rise or fall."""
    samples = _INSTANT_S * rate_hz
    return round(samples) if samples > 0.9 else 0


def stimulus_artefacts(
    voltage: Floats, peaks: Ints, rate_hz: float, noise_mV: float, swing_mV: float
) -> Bools:
    """Which of the peaks are transients at the edge of a step, or parts of a shock."""
    if not len(peaks):
        return np.zeros(0, dtype=bool)
    top_mV = voltage[peaks]
    earlier = np.linspace(1, samples_in(_LEVEL_S, rate_hz), _LEVEL_POINTS).astype(np.int64)
    level_mV = np.median(at(voltage, peaks[:, None] - earlier), axis=1)
    trough_mV = lowest(voltage, peaks - samples_in(_DIP_S, rate_hz), peaks)

    # The return from a dip, as between two shocks, is no rise of the cell's own.
    rebound = (top_mV < USUAL_PEAK_MV) & (top_mV - level_mV < 0.75 * swing_mV)
    rebound &= level_mV - trough_mV > swing_mV / 2

    phase = samples_in(_PHASE_S, rate_hz)
    swing_low_mV = lowest(voltage, peaks - phase, peaks + phase)
    undershoot_mV = _floor_mV(voltage, peaks, rate_hz) - swing_low_mV
    biphasic = undershoot_mV > np.maximum(_DEEPEST_UNDERSHOOT_MV, (top_mV - level_mV) / 2)
    biphasic &= _is_narrow(voltage, peaks, level_mV, phase)

    # A transient that lands on top of a spike leaves it a spike.
    base_mV = at(voltage, peaks - samples_in(_JUMP_S, rate_hz))
    on_a_spike = (base_mV >= USUAL_PEAK_MV) & (base_mV - trough_mV >= swing_mV)
    least_mV = max(_SMALLEST_JUMP_MV, _SMALLEST_JUMP_SD * noise_mV)
    return rebound | biphasic | (_edge_transients(voltage, peaks, rate_hz, least_mV) & ~on_a_spike)


def _floor_mV(voltage: Floats, peaks: Ints, rate_hz: float) -> Floats:
    """The lower quartile before each peak. In a fast train, the median lies within spikes."""
    earlier = np.linspace(1, samples_in(_LEVEL_S, rate_hz), _FLOOR_POINTS).astype(np.int64)
    return np.quantile(at(voltage, peaks[:, None] - earlier), 0.25, axis=1)


def _is_narrow(voltage: Floats, peaks: Ints, level_mV: Floats, phase: int) -> Bools:
    """Whether the peak lasts at most a phase, at a quarter of its height."""
    around_mV = at(voltage, peaks[:, None] + np.arange(-phase, phase + 1))
    quarter_mV = level_mV + (voltage[peaks] - level_mV) / 4
    return np.count_nonzero(around_mV > quarter_mV[:, None], axis=1) <= phase


def _edge_transients(voltage: Floats, peaks: Ints, rate_hz: float, least_mV: float) -> Bools:
    """A jump is a transient if it is small and instant, or if the sweep has its mirror image."""
    instant_mV = np.zeros(len(peaks))
    if instant := instant_samples(rate_hz):
        instant_mV = _jumps_mV(voltage, peaks, instant, rate_hz, least_mV)
    small_and_instant = (instant_mV > 0) & (instant_mV < _TALLEST_LONE_JUMP_MV)

    span = samples_in(_JUMP_S, rate_hz)
    jumps_mV = _jumps_mV(voltage, peaks, span, rate_hz, least_mV)
    # A fast spike can also rise within the span, but then it overshoots.
    jumps_mV[(voltage[peaks] > 0) & (instant_mV == 0)] = 0
    if not jumps_mV.any():
        return small_and_instant
    drops = np.flatnonzero(voltage[:-span] - voltage[span:] >= least_mV) + span
    mirrors = _count_alike(_jumps_mV(-voltage, drops, span, rate_hz, least_mV), jumps_mV)
    # Every step has two edges, so one chance mirror image does not condemn a train of spikes.
    mirrored = (mirrors > 0) & (2 * mirrors >= _count_alike(jumps_mV, jumps_mV))
    return small_and_instant | mirrored


def _count_alike(among_mV: Floats, sizes_mV: Floats) -> Ints:
    """For each size, how many of the others are about as large. None are like zero."""
    ordered = np.sort(among_mV[among_mV > 0])
    smaller = np.searchsorted(ordered, sizes_mV / _MIRROR_RATIO)
    return np.searchsorted(ordered, sizes_mV * _MIRROR_RATIO) - smaller


def _jumps_mV(voltage: Floats, tops: Ints, span: int, rate_hz: float, least_mV: float) -> Floats:
    """The size of the upward jump that ends at each top and then decays. Zero if there is none."""
    if not len(tops):
        return np.empty(0)
    top_mV, starts = voltage[tops], np.maximum(tops - span, 0)
    jump_mV = top_mV - voltage[starts]
    foot = samples_in(_JUMP_S, rate_hz)
    foot_mV = highest(voltage, starts - foot, starts) - lowest(voltage, starts - foot, starts)
    recovered_mV = top_mV - at(voltage, tops + samples_in(_RECOVERY_S, rate_hz))
    is_jump = (jump_mV >= least_mV) & (foot_mV < _FOOT_SHARE * jump_mV)
    is_jump &= (recovered_mV > jump_mV / 3) & (top_mV >= at(voltage, tops + 1))
    return np.where(is_jump, jump_mV, 0.0)
