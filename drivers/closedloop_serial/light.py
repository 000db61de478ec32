"""Light as DAC codes, through an LED's measured table."""

from dataclasses import replace

import numpy as np

from closedloop.arrays import Floats
from closedloop.calibration import LedSettings
from closedloop.quantities import LIGHT, VOLTS, Quantity
from closedloop.rig import Limits, Stimulus
from closedloop_serial.dac import Dac
from closedloop_serial.messages import Codes


class LightDac(Dac):
    """Its levels are volts. The firmware so keeps within the table, as well as below the limit."""

    def __init__(
        self, zero_V: float, full_V: float, max_code: int, light: Limits, led: LedSettings
    ) -> None:
        darkest, brightest = reach = led.reach(*sorted((zero_V, full_V)))
        light = replace(light, min_pA=max(light.low, darkest), max_pA=min(light.high, brightest))
        self._led, self._light = led, light.with_slack()
        low_V, high_V, holding_V = map(float, led.volts([0.0, light.high, light.holding]))
        volts = Limits(min_pA=low_V, max_pA=high_V, holding_pA=holding_V, quantity=VOLTS)
        super().__init__(zero_V, full_V, max_code, volts)
        self.reach = reach

    def codes(self, stimulus: Stimulus) -> Codes:
        self._light.check(stimulus)
        return self._rounded(self._led.volts(np.asarray(stimulus.samples) + self._light.holding))

    @property
    def _played(self) -> Quantity:
        return LIGHT

    @property
    def _steady_levels(self) -> tuple[float, float]:
        return self._limits.low, min(self._limits.high, self._led.volts(self._light.max_mean))

    def _strengths(self, levels: Floats) -> Floats:
        return self._led.values(levels)

    def _too_strong(self, levels: Floats) -> bool:
        return not self._light.allows_mean(float(self._led.values(levels).mean()))
