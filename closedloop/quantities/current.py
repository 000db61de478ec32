"""Current, injected through the recording electrode. Its limits are under [cell]."""

import numpy as np

from closedloop import units
from closedloop.arrays import Floats
from closedloop.quantities.base import Quantity


class Current(Quantity):
    """A protocol's currents add to the holding current, and may be written as densities."""

    name = "current"
    unit = "pA"
    si_unit = ("amperes", 1e-12)
    series = "Commanded current, with test pulses and without the holding current."
    noun = "current"
    symbol = "I"
    written_as = f"as a current, in pA, nA or {units.DENSITY}"
    one_unit = "Write all as currents, or all as current densities."
    delivered = "Currents were injected"
    at_rest = "at the holding current"
    driven = "the amplifier's external command"
    example_rig = "sim"
    limits_table = "cell"
    with_holding = " with the holding current"
    least_range = 0.001
    injects_current = True

    def takes(self, unit: str) -> bool:
        return super().takes(unit) or units.Amount(1.0, unit).converts_to(units.DENSITY)

    def scale(self, unit: str, area_um2: float | None = None) -> float:
        return units.Amount(1.0, unit).to_pA(area_um2)

    def to_rig(self, values: Floats, scale: float, holding: float = 0.0) -> Floats:
        """Rounded, so that 1.1 nA is exactly 1100 pA."""
        return np.round(values * scale, 9)


CURRENT = Current()
