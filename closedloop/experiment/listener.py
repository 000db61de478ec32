"""What `scope` shows of an extracellular signal: the unit in its latest few sweeps."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.detection import Choice, Size
from closedloop.detection.band import band_passed
from closedloop.detection.extracellular import SIGNS
from closedloop.detection.isolation import MeasuredSweep, choose_among, measure_sweep
from closedloop.health.survey import wishes_of, wrong_kind
from closedloop.rig import Trace
from closedloop.rig.extracellular import ExtracellularSettings

# Three seconds hold enough spikes of a cell at 2 Hz, and follow an electrode that is being moved.
_POOLED_SWEEPS = 12
# Without a clear unit, whatever passes this is shown. Noise alone does so once in a few minutes.
_STAND_IN_SD = 5.0
UNIT_MEASURES = ("rate_hz", "spike_size_uV", "threshold_uV", "noise_uV")


class UnitView(NamedTuple):
    """The latest sweep. Its criterion is provisional: a run sets its own."""

    measures: dict[str, float | None]
    filtered_uV: Floats
    spikes_s: Floats
    levels_uV: dict[str, float]
    """Threshold and ceiling, with the sign that the spikes have."""
    remark: str | None


class Listener:
    """Chooses the unit anew after every sweep, by the rule that a run uses once."""

    def __init__(self, settings: ExtracellularSettings) -> None:
        self._wishes = wishes_of(settings)
        self._recent: deque[MeasuredSweep] = deque(maxlen=_POOLED_SWEEPS)

    def hear(self, trace: Trace) -> UnitView:
        signal, rate_hz = trace.samples_mV.astype(np.float64), trace.rate_hz
        filtered = band_passed(signal, rate_hz, self._wishes.band_hz)
        self._recent.append(measure_sweep(filtered, rate_hz, self._wishes))
        choice, remark = self._choose()
        measures = dict.fromkeys(UNIT_MEASURES) | {"noise_uV": 1e3 * choice.noise}
        if problem := wrong_kind([trace]):
            remark = f"{problem[0].upper()}{problem[1:]}."
        if problem or (detector := choice.detector) is None:
            return UnitView(measures, 1e3 * filtered, np.empty(0), {}, remark)
        measures |= {
            "rate_hz": len(choice.sizes) / (len(self._recent) * len(signal) / rate_hz),
            "spike_size_uV": 1e3 * choice.spike_size or None,
            "threshold_uV": 1e3 * detector.threshold,
        }
        window = {"Threshold": detector.threshold, "Ceiling": detector.ceiling}
        sign = SIGNS[detector.polarity]
        levels_uV = {name: 1e3 * sign * size for name, size in window.items() if size < np.inf}
        spikes_s = detector.spike_times_s(signal, rate_hz)
        return UnitView(measures, 1e3 * filtered, spikes_s, levels_uV, remark)

    def _choose(self) -> tuple[Choice, str | None]:
        choice = choose_among(self._recent, self._wishes)
        if choice.detector:
            stated = f"No unit stands clear at the rig file's threshold: {choice.doubt}."
            return choice, None if choice.clear else stated
        remark = (
            f"No unit stands clear yet: {choice.doubt}. Until one does, the threshold is "
            f"{_STAND_IN_SD:g} times the noise's sd. The scope plays nothing, so stimulate a "
            "silent cell yourself."
        )
        stand_in = replace(self._wishes, threshold=Size(_STAND_IN_SD, in_sd=True))
        return choose_among(self._recent, stand_in), remark
