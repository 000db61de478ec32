"""What the injected current tells: which sweeps had the same stimulus, and where in them it lay."""

import math
from typing import NamedTuple

import numpy as np

from closedloop.analysis.trials import same_duration
from closedloop.arrays import Floats

# Averages over this long keep a stimulus's shape, and lose most of a monitor's noise.
_BLOCK_S = 0.001
# Sweeps are compared by up to this many averages, so that a long one takes no more time.
_OUTLINE_POINTS = 3_000
# A current that varies by less is holding, with the noise of its monitor.
_FLAT_PA = 5.0
# Repeats differ by a monitor's noise, and by less than this share of the stimulus's sd. The same
# noise a fifth stronger, or raised by a fifth of its sd, differs by more.
_SAME_SHARE = 0.15
# A change of the current counts from this share of its usual large changes.
_CHANGE_SHARE = 0.25
# With fewer changes it is a step or two, which can lie anywhere in a stimulus.
_FEWEST_CHANGES = 20
# A pause is this long, and this many times a usual gap: random pulses never wait so long.
_PAUSE_S, _PAUSE_GAPS = 0.05, 20
# The part between two pauses that has this share of all changes is the stimulus, and what lies
# outside it are test pulses.
_MAIN_SHARE = 0.9


class SweepCurrent(NamedTuple):
    """The stimulus in one sweep."""

    outline_pA: Floats
    interval_s: float
    """Between the points of the outline."""
    sd_pA: float
    """Before the outline's averages shrank it."""
    start_s: float
    end_s: float

    def is_like(self, other: "SweepCurrent") -> bool:
        """Sweeps of one stimulus may end a few samples apart."""
        short, long = sorted([self.outline_pA, other.outline_pA], key=len)
        if not same_duration(len(short), len(long)) or self.interval_s != other.interval_s:
            return False
        apart_pA = short - long[: len(short)]
        same_level = abs(apart_pA.mean()) <= _SAME_SHARE * self.sd_pA
        return bool(same_level and apart_pA.std() <= _SAME_SHARE * self.outline_pA.std())


def played(current_pA: Floats | None, rate_hz: float) -> SweepCurrent | None:
    """None if the current tells nothing, as when the stimulus was a sound or a light."""
    block = max(1, round(_BLOCK_S * rate_hz))
    if current_pA is None or len(current_pA) < 2 * block:
        return None
    smooth_pA = _averages(np.nan_to_num(current_pA), block)
    sd_pA = float(smooth_pA.std())
    if sd_pA < _FLAT_PA:
        return None
    first, last = _busy_part(smooth_pA, block / rate_hz)
    end_s = len(current_pA) / rate_hz if last == len(smooth_pA) else last * block / rate_hz
    # A power of two, so that sweeps of nearly one length get the same points.
    merged = 2 ** max(0, math.ceil(math.log2(len(smooth_pA) / _OUTLINE_POINTS)))
    interval_s = round(merged * block / rate_hz, 6)
    return SweepCurrent(
        _averages(smooth_pA, merged), interval_s, sd_pA, first * block / rate_hz, end_s
    )


def _busy_part(current_pA: Floats, block_s: float) -> tuple[int, int]:
    """Where the stimulus begins and ends: without a baseline or test pulse on either side."""
    changes = np.abs(np.diff(current_pA))
    if len(changes) < _FEWEST_CHANGES:
        return 0, len(current_pA)
    # The few largest changes may be edges, so the scale is that of the next ones.
    large = np.sort(changes)[-max(_FEWEST_CHANGES, len(changes) // 100)]
    busy = np.flatnonzero(changes > _CHANGE_SHARE * large)
    if large == 0 or len(busy) < _FEWEST_CHANGES:
        return 0, len(current_pA)
    gaps = np.diff(busy)
    pause = max(_PAUSE_S / block_s, _PAUSE_GAPS * np.percentile(gaps, 75))
    main = max(np.split(busy, np.flatnonzero(gaps > pause) + 1), key=len)
    if len(main) < _MAIN_SHARE * len(busy):
        main = busy
    first, last = int(main[0]) + 1, int(main[-1]) + 1
    start = first if first > pause else 0
    end = last if len(current_pA) - last > pause else len(current_pA)
    return start, end


def _averages(samples: Floats, block: int) -> Floats:
    return samples[: len(samples) // block * block].reshape(-1, block).mean(axis=1)
