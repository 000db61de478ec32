"""What the test pulses before and during a run share: a safe size, and robust statistics."""

import numpy as np
from numpy.typing import NDArray

from closedloop.rig import Abilities, CellSettings, Limits

# A smaller pulse is about one step of a converter, and measures nothing.
_SMALLEST_PA = 0.5
# The share of the room that a pulse may take, so that rounding cannot carry it over a limit.
_USABLE_ROOM = 0.99
# The sd of a Gaussian, in median absolute deviations.
_SD_PER_MAD = 1.4826


def fit_pulse_pA(wanted_pA: float, cell: CellSettings, abilities: Abilities | None = None) -> float:
    """The wanted pulse, made smaller or turned over to stay within the limits. 0 if none fits."""
    low_pA, high_pA = Limits.of(cell, abilities).steady_range
    down_pA = -min(abs(wanted_pA), _USABLE_ROOM * (cell.holding_pA - low_pA))
    up_pA = min(abs(wanted_pA), _USABLE_ROOM * (high_pA - cell.holding_pA))
    preferred_pA, other_pA = (down_pA, up_pA) if wanted_pA < 0 else (up_pA, down_pA)
    # It is turned over only if that makes it more than twice as large.
    pulse_pA = preferred_pA if 2 * abs(preferred_pA) >= abs(other_pA) else other_pA
    return pulse_pA if abs(pulse_pA) >= _SMALLEST_PA else 0.0


def middle(values: NDArray[np.floating]) -> float:
    """The median, the upper one for an even number. It takes a fraction of np.median's time."""
    half = values.size // 2
    return float(np.partition(values, half, axis=None)[half])


def spread(values: NDArray[np.floating]) -> float:
    """The standard deviation if the values are Gaussian, and unmoved by a spike among them."""
    return _SD_PER_MAD * middle(np.abs(values - middle(values)))
