"""Turns a stimulus into the volts that the card plays, within the cell's limits."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.errors import LimitError
from closedloop.rig import Abilities, Limits, Stimulus
from closedloop.rig.limits import rms
from closedloop_nidaq.settings import NidaqSettings
from closedloop_nidaq.sound import sound_volts
from closedloop_nidaq.wiring import CARD_RANGE_V

LEAD_S = 0.001
"""Holding before a sweep, so that the first edge shows any bridge artefact for what it is."""
TAIL_S = 0.005
"""Holding after a sweep, so that a spike at its very end is recorded whole."""
MAX_TICKS = 12_000_000
"""Ten minutes at 20 kHz. A sweep is held whole in memory, and so is its recording."""
# Room for the longest `record_before`, which is a minute, and for a test pulse ahead of it.
_LONGEST_PRELUDE_S = 120.0


class Converter(NamedTuple):
    """The card's digital-to-analog converter. The defaults are those of most M and X Series."""

    low_V: float = -CARD_RANGE_V
    high_V: float = CARD_RANGE_V
    bits: float = 16

    @property
    def step_V(self) -> float:
        return (self.high_V - self.low_V) / 2**self.bits

    @property
    def peak_V(self) -> float:
        """How far it reaches to both sides of zero."""
        return min(-self.low_V, self.high_V)


@dataclass(frozen=True)
class Command:
    """One value a tick: lead, prelude, stimulus and tail. The ticks count from the lead's start."""

    volts: Floats
    start: int
    onset: int
    end: int


def abilities_of(settings: NidaqSettings, converter: Converter) -> Abilities:
    rate_hz, tick_s = settings.card.rate_hz, 1 / settings.card.rate_hz
    timing = Abilities(
        min_sample_interval_s=tick_s,
        tick_s=tick_s,
        max_duration_s=MAX_TICKS * tick_s,
        records_voltage=settings.card.input is not None,
        trial_overhead_s=LEAD_S + TAIL_S,
    )
    if settings.speaker is not None:
        limit_Pa = settings.bounds.high
        speaker = settings.speaker.as_ability(limit_Pa, rate_hz, converter.peak_V, converter.step_V)
        return replace(timing, speaker=speaker)
    if settings.led is not None:
        reach = settings.led.reach(converter.low_V, converter.high_V)
        step = settings.led.finest_step(converter.step_V)
        return replace(timing, output_range=reach, output_step=step)
    if settings.volts is not None:
        reach = converter.low_V, converter.high_V
        return replace(timing, output_range=reach, output_step=converter.step_V)
    amplifier = settings.amplifier
    return replace(
        timing,
        min_pA=amplifier.current_pA(converter.low_V),
        max_pA=amplifier.current_pA(converter.high_V),
        command_pA_per_V=amplifier.command_gain_pA_per_V,
        command_offset_V=amplifier.command_offset_V,
    )


def safe_volts(totals: Floats, settings: NidaqSettings, converter: Converter) -> Floats:
    """Stay one converter step inside the limits, so that no rounding can pass them."""
    scale, bounds = settings.scale, settings.bounds
    low_V, high_V = scale.volts(bounds.low), scale.volts(bounds.high)
    margin_V = min(converter.step_V, (high_V - low_V) / 2)
    if settings.light is None:  # no rounding makes light negative, and dark must be dark
        low_V += margin_V
    volts = np.clip(scale.volts(totals), low_V, high_V - margin_V)
    if scale.values(volts + margin_V).mean() > bounds.max_mean:
        volts = np.maximum(volts - margin_V, low_V)
    return np.clip(volts, converter.low_V, converter.high_V)


def holding_volts(settings: NidaqSettings, converter: Converter) -> float:
    if settings.sound is not None:
        return 0.0
    return float(safe_volts(np.array([settings.bounds.holding]), settings, converter)[0])


def make_command(stimulus: Stimulus, settings: NidaqSettings, converter: Converter) -> Command:
    """Raises LimitError for a stimulus that cannot be played safely and as it is."""
    rate_hz = settings.card.rate_hz
    _check_timing(stimulus, rate_hz)
    Limits.for_rig(settings, abilities_of(settings, converter)).with_slack().check(stimulus)
    onset = round(stimulus.onset_s * rate_hz)
    if settings.sound is not None:
        sweep_V = sound_volts(stimulus, settings, converter.peak_V, converter.step_V)
    else:
        totals = stimulus.render(rate_hz) + settings.bounds.holding
        # Each part is rounded alone, so that time at holding cannot excuse a high RMS or mean.
        end = len(totals) - round(stimulus.tail_s * rate_hz)
        before, during, after = np.split(totals, [onset, end])
        parts = before, _with_room_in_rms(during, settings, converter), after
        sweep_V = np.concatenate([safe_volts(p, settings, converter) for p in parts if len(p)])
    lead, tail = math.ceil(LEAD_S * rate_hz), math.ceil(TAIL_S * rate_hz) + settings.card.lag
    volts = np.full(lead + len(sweep_V) + tail, holding_volts(settings, converter))
    volts[lead:-tail] = sweep_V
    return Command(volts, lead, lead + onset, lead + len(sweep_V))


def _with_room_in_rms(totals: Floats, settings: NidaqSettings, converter: Converter) -> Floats:
    """Rounding can add a converter step to the RMS."""
    step = settings.scale.values(converter.step_V) - settings.scale.values(0.0)
    room = settings.bounds.max_rms - step
    if (found := rms(totals)) > room > 0:
        return totals * (room / found)
    return totals


def _check_timing(stimulus: Stimulus, rate_hz: float) -> None:
    spans_s = [stimulus.rest_s, *(segment.duration_s for segment in stimulus.prelude)]
    if not all(0 <= span_s < math.inf for span_s in spans_s):
        raise LimitError(
            "The stimulus was not played: its rest and its prelude must last a finite time. "
            "Correct its durations."
        )
    too_long = not stimulus.duration_s * rate_hz < MAX_TICKS + 1
    if too_long or stimulus.duration_s <= 0 or stimulus.onset_s > _LONGEST_PRELUDE_S:
        raise LimitError(
            f"The stimulus was not played: it must last up to {MAX_TICKS / rate_hz:g} s at this "
            f"card.rate, after a prelude of up to {_LONGEST_PRELUDE_S:g} s. Correct its durations."
        )
    ticks = stimulus.sample_interval_s * rate_hz
    if not math.isclose(ticks, round(ticks), rel_tol=1e-6):
        raise LimitError(
            f"The stimulus was not played: its samples of {1e3 * stimulus.sample_interval_s:g} ms "
            f"are no whole number of the card's ticks of {1e3 / rate_hz:g} ms, and would come "
            "out uneven. Change the sample interval, or card.rate."
        )
