"""Tells what a cell did by itself from what the injected current did to it.

A linear model of electrode and passive membrane is fitted to the sweep. What it cannot explain is
the cell's own. But spikes that are locked to pulses look like a linear answer to them, and the
fit takes a part of each. So there is a second fit, which trusts only the calm moments. A passive
cell is the same at all moments, and both fits explain it.
"""

import numpy as np

from closedloop.arrays import Bools, Floats, Ints
from closedloop.detection.artefacts import USUAL_PEAK_MV
from closedloop.detection.traces import at, highest, lowest, moving_mean, samples_in

# The answer to a change of current has any shape at first, and then settles exponentially.
_CARD_LAG = 2
_DELAY_S = 3.5e-4
_SETTLING_TAUS_S = (1e-4, 2.5e-4, 6e-4)
# At these rates a usual filter lies near half the rate, and a spike still spans many samples.
_RINGING_RATES_HZ = (8000, 15_000)
# Its answer then keeps any shape for so many samples more.
_RINGING_LAGS = 4
# Products of blocks this small stay off BLAS's threads, which stall on a busy computer.
_BLOCK = 256
# An upstroke starts at most this long before its event, and ends this long after it.
_UPSTROKE_S = 0.004
_TOP_S = 0.001
# The part of an upstroke that the cell must make by itself: this much, plus a share of the whole.
# Under a strong pulse, the current alone makes up to half of the way from rest to the peak.
_OWN_RISE_MV = 4.0
_OWN_SHARE = 0.35
# A strong current and a potassium conductance make low peaks without any spike.
_OWN_SHARE_OF_LOW_PEAKS = 0.7
# Sodium channels are shut below this voltage, and a spike's currents have ebbed after this time.
_CALM_BELOW_MV = -45.0
_AFTERMATH_S = 0.002
# The other moments keep a little weight, to settle what the calm ones leave open.
_EXCITED_WEIGHT = 0.03
# A top is sharp if the voltage is this much lower both that long before it and after it. The
# current must be level for as long before it, and a fifth of that after, as noise moves a top.
_TURN_MV = 15.0
_TURN_S = 5e-4
# The sodium equilibrium, with room for a bridge that is somewhat off.
_HIGHEST_PEAK_MV = 80.0
# Spikes of one sweep differ by about this much in height.
_SAME_HEIGHT_MV = 10.0


def regenerative(
    events: Ints,
    voltage: Floats,
    membrane: Floats,
    command: Floats,
    rate_hz: float,
    doubt_mV: float,
) -> Bools:
    """Which events (peaks or threshold crossings) lie on an upstroke of the cell's own making.

    `voltage` is as recorded, and `membrane` is without the bridge artefact.
    """
    reach = samples_in(_TOP_S, rate_hz)
    starts = np.maximum(events - samples_in(_UPSTROKE_S, rate_hz), np.append(0, events[:-1]))

    def rise(values: Floats) -> Floats:
        top = highest(values, np.maximum(starts, events - reach // 2), events + reach)
        return top - lowest(values, starts, events)

    top_mV = highest(membrane, events, events + reach)
    low = top_mV < USUAL_PEAK_MV
    share = np.where(low, _OWN_SHARE_OF_LOW_PEAKS, _OWN_SHARE)
    needed_mV = _OWN_RISE_MV + doubt_mV + share * rise(membrane)
    model = _PassiveModel(voltage, command, rate_hz)
    unexplained_mV = rise(model.unexplained_mV())
    own = unexplained_mV >= needed_mV
    if own.all() and not low.any():
        return own

    weights = np.where(_excited(events, membrane, rate_hz), _EXCITED_WEIGHT, 1.0)
    own_by_calm_fit = rise(model.unexplained_mV(weights)) >= needed_mV
    # If the first fit explains an event entirely, the second one has merely had too few samples.
    own_by_calm_fit &= unexplained_mV >= _OWN_RISE_MV + doubt_mV
    own_low = own & own_by_calm_fit & ~_end_a_pulse(events, command, rate_hz)
    own = np.where(low, own_low, own | own_by_calm_fit)
    own |= (top_mV > 0) & _turn_by_themselves(events, voltage, command, rate_hz, doubt_mV)
    if (overshooting := own & (top_mV > 0)).any():
        # Spikes are all or none: what is as tall as the proven ones needs no proof of its own.
        own |= np.abs(top_mV - np.median(top_mV[overshooting])) < _SAME_HEIGHT_MV
    return own


def _turn_by_themselves(
    events: Ints, voltage: Floats, command: Floats, rate_hz: float, doubt_mV: float
) -> Bools:
    """Which events have a sharp top while the current is level.

    A passive cell turns sharply only at a change of current. This needs no fit, so it also holds
    for a single brief pulse, whose two edges a fit can bend to any shape.
    """
    reach = samples_in(_TURN_S, rate_hz)
    near = np.minimum(events[:, None] + np.arange(2 * reach), len(voltage) - 1)
    tops = near[np.arange(len(events)), voltage[near].argmax(axis=1)]
    settled = (tops - max(1 + _CARD_LAG, reach), tops + samples_in(_TURN_S / 5, rate_hz))
    level = highest(command, *settled) == lowest(command, *settled)
    top_mV = voltage[tops]
    is_top = (top_mV == highest(voltage, tops - reach, tops + reach)) & (top_mV < _HIGHEST_PEAK_MV)
    flanks_mV = np.maximum(at(voltage, tops - reach), at(voltage, tops + reach))
    return level & is_top & (top_mV - flanks_mV >= _TURN_MV + doubt_mV)


def _end_a_pulse(events: Ints, command: Floats, rate_hz: float) -> Bools:
    """Which events come just as the current drops by most of its range, and charging stops."""
    delay = _CARD_LAG + samples_in(_DELAY_S, rate_hz)
    drop_pA = highest(command, events - delay, events) - at(command, events + _CARD_LAG)
    return drop_pA > np.ptp(command) / 2


def _excited(events: Ints, membrane: Floats, rate_hz: float) -> Bools:
    """The samples at which the cell may be doing something of its own."""
    excited = membrane > _CALM_BELOW_MV
    after = events[:, None] + np.arange(samples_in(_AFTERMATH_S, rate_hz))
    excited[np.minimum(after, len(membrane) - 1)] = True
    return excited


class _PassiveModel:
    """The change of voltage at each sample, as a sum of terms that a passive cell would have."""

    def __init__(self, voltage: Floats, command: Floats, rate_hz: float) -> None:
        changes, count = np.diff(command), len(command) - 1
        self._may_ring = _RINGING_RATES_HZ[0] <= rate_hz <= _RINGING_RATES_HZ[1]
        delay = _CARD_LAG + samples_in(_DELAY_S, rate_hz) + (_RINGING_LAGS if self._may_ring else 0)
        # An exponential that is over within a sample is one of the free lags already.
        taus = [tau_s * rate_hz for tau_s in _SETTLING_TAUS_S if tau_s * rate_hz > 0.5]
        padded = np.zeros((delay + len(taus) + 4, count + -count % _BLOCK))
        rows = padded[:, :count]
        for lag in range(min(delay, count)):
            rows[lag, lag:] = changes[: count - lag]
        for row, tau in enumerate(taus, start=delay):
            settling = np.convolve(changes, np.exp(-np.arange(round(5 * tau)) / tau))
            rows[row, delay:] = settling[: max(0, count - delay)]
        leak, charging, constant, slope = rows[-4:]
        # The mean of two samples, unlike either, shares no noise with their slope.
        leak[:] = voltage[1:] + voltage[:-1] - 2 * voltage.mean()
        charging[:] = command[1:] - command.mean()
        constant[:] = 1
        slope[:] = np.diff(voltage)
        # The first samples may still answer a change of current from before the sweep.
        rows[:, :delay] = 0
        self._blocks = padded.reshape(len(padded), -1, _BLOCK).transpose(1, 0, 2)
        self._count = count

    def unexplained_mV(self, weights: Floats | None = None) -> Floats:
        """The voltage less the best fit, up to a drift. `weights` has a value for each sample."""
        blocks = weighted = self._blocks
        if weights is not None:
            padded = np.append(weights[1:], np.zeros(-self._count % _BLOCK))
            weighted = blocks * padded.reshape(-1, 1, _BLOCK)
        products = (weighted[:, :-1] @ blocks.transpose(0, 2, 1)).sum(axis=0)
        gram, moments = products[:, :-1], products[:, -1]
        # The slight ridge settles what a smooth or constant current leaves open.
        np.fill_diagonal(gram, gram.diagonal() * (1 + 1e-9) + 1e-12)
        fit = np.linalg.solve(gram, moments)
        left_mV = np.append(0, np.cumsum((np.append(-fit, 1) @ blocks).ravel()[: self._count]))
        # A filter near half the sample rate rings for longer than the free lags. Its ringing
        # alternates from sample to sample, which a spike does not.
        return moving_mean(left_mV, 3) if self._may_ring else left_mV
