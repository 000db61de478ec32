"""Turns the numbers of a stimulus file into the twin's unit: pA, V, mW/mm² or dB SPL."""

from dataclasses import replace

import numpy as np

from closedloop import units
from closedloop.analysis.fit.pieces import STEP_MS
from closedloop.analysis.fit.stated import LOUDEST_DB, Stated
from closedloop.analysis.fit.stimulus_columns import StimulusColumns
from closedloop.errors import InputError
from closedloop.method.twin.model import on_steps
from closedloop.quantities import CURRENT, LIGHT, SOUND, VOLTS, Quantity
from closedloop.quantities.sound import level_dB, pressure_Pa
from closedloop.recordings import Sweep
from closedloop.recordings.wav import FULL_SCALE

# A measured envelope or light dips below zero by its noise, but by under this share of its peak.
_NOISE_BELOW_ZERO = 0.05


def in_twins_unit(
    columns: StimulusColumns, stated: Stated, notes: list[str]
) -> tuple[Quantity, list[Sweep]]:
    unit, sweeps = _unit(columns.unit, stated.stimulus_unit), columns.sweeps
    if stated.level_dB is not None:
        return SOUND, _as_levels(_at_level(columns, unit, stated.level_dB, notes))
    if unit is None or unit == units.DECIBELS:
        told = f'are in "{unit or columns.unit}"' if unit or columns.unit else "have no unit"
        raise InputError(
            f"its values {told}, so it is not known what the cell got. For a sound, give its RMS "
            'level, like --level "75 dB SPL". Otherwise give the unit, like --stimulus-unit pA, V '
            "or mW/mm^2."
        )
    if unit == units.SOUND_LEVEL:
        return SOUND, _as_levels([replace(s, samples=pressure_Pa(s.samples)) for s in sweeps])
    one = units.Amount(1.0, unit)
    quantity = next((q for q in (CURRENT, SOUND, LIGHT, VOLTS) if one.converts_to(q.unit)), None)
    if quantity is None:
        raise InputError(
            f"is in {unit}, which a twin cannot take. Give a current in pA or nA, a voltage, an "
            "irradiance such as mW/mm^2, or a sound in Pa or dB SPL."
        )
    sweeps = _scaled(sweeps, one.to(quantity.unit))
    if quantity == SOUND:
        return SOUND, _as_levels(_envelopes(sweeps, notes))
    if quantity == LIGHT:
        if _swings_below_zero(sweeps):
            raise InputError(
                "has negative values, and light is never negative. Give the whole irradiance, "
                "with the background, and not a contrast."
            )
        sweeps = _from_zero_up(sweeps)
    return quantity, sweeps


def _unit(in_file: str, stated: str | None) -> str | None:
    """None if neither names one. A title such as "a.u." names none."""
    own = units.unit_name(in_file) if in_file else None
    if own and stated and own != stated:
        raise InputError(
            f"gives its values in {own}, but --stimulus-unit says {stated}. Leave that option out, "
            "or correct the file's title."
        )
    return own or stated


def _at_level(
    columns: StimulusColumns, unit: str | None, rms_dB: float, notes: list[str]
) -> list[Sweep]:
    """The envelope in Pa of a sound whose file gives only its shape."""
    sweeps = columns.sweeps
    if unit == units.DECIBELS:
        top = max(sweep.samples.max() for sweep in sweeps)
        sweeps = [replace(sweep, samples=pressure_Pa(sweep.samples - top)) for sweep in sweeps]
    elif unit is not None and not VOLTS.takes(unit):
        raise InputError(
            f"is in {unit}, and --level is for a sound that has no calibration. Leave --level out."
        )
    elif unit is None and columns.unit != FULL_SCALE and _swings_below_zero(sweeps):
        raise InputError(
            "has negative values, so it is no envelope of amplitudes. If they are in dB, add "
            "--stimulus-unit dB. If they are the sound's waveform, add --stimulus-unit V."
        )
    sweeps = _envelopes(sweeps, notes)
    rms = np.sqrt(np.mean(np.concatenate([sweep.samples for sweep in sweeps]) ** 2))
    if not rms:
        raise InputError("holds only silence. Check that this is the file that was played.")
    return _scaled(sweeps, pressure_Pa(rms_dB) / rms)


def _envelopes(sweeps: list[Sweep], notes: list[str]) -> list[Sweep]:
    if not _swings_below_zero(sweeps):
        return _from_zero_up(sweeps)
    notes.append(
        "it swings to both sides of zero, so it was taken for the sound's waveform. The twin "
        f"hears its RMS in each {STEP_MS:g} ms."
    )
    powers = (on_steps(sweep.samples**2, sweep.rate_hz * STEP_MS / 1e3) for sweep in sweeps)
    return [Sweep(np.sqrt(power.clip(0)), 1e3 / STEP_MS) for power in powers]


def _as_levels(envelopes_Pa: list[Sweep]) -> list[Sweep]:
    """A twin counts silence, and all that is fainter, as 0 dB SPL."""
    levels = [replace(sweep, samples=level_dB(sweep.samples).clip(0)) for sweep in envelopes_Pa]
    if (top_dB := max(sweep.samples.max(initial=0) for sweep in levels)) > LOUDEST_DB:
        raise InputError(f"would reach {top_dB:.0f} dB SPL, which no sound does. Check its unit.")
    return levels


def _scaled(sweeps: list[Sweep], factor: float) -> list[Sweep]:
    return [replace(sweep, samples=sweep.samples * factor) for sweep in sweeps]


def _from_zero_up(sweeps: list[Sweep]) -> list[Sweep]:
    return [replace(sweep, samples=sweep.samples.clip(0)) for sweep in sweeps]


def _swings_below_zero(sweeps: list[Sweep]) -> bool:
    top = max(sweep.samples.max() for sweep in sweeps)
    return any(sweep.samples.min() < -_NOISE_BELOW_ZERO * top for sweep in sweeps)
