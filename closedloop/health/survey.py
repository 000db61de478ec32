"""Sets the criterion for extracellular spikes before a run, from repeats of one probe.

Many sensory cells are silent by themselves, so the probe goes from the protocol's weakest stimulus
to its strongest and back. That also shows the largest artefact that the run can have.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.detection import Choice, ExtracellularDetector, Size, Wishes, choose_unit
from closedloop.detection.band import band_passed, carried_band, noise_sd
from closedloop.detection.wrong_kind import is_intracellular, rests_like_a_membrane
from closedloop.health.artefact import all_locked, artefact_size
from closedloop.rig import Response, Stimulus, Trace
from closedloop.rig.extracellular import ExtracellularSettings, read_size

REPEATS = 8
"""Enough that a cell with one spike a probe makes a unit, and that no spike recurs by chance."""
QUIET_S, PROBE_S = 0.15, 0.2
"""Each probe follows a quiet time, whose second half shows the noise."""
SOFT_SHARES = (0.25, 0.5, 0.75)
"""Of the probe's strength. These come first, so that a fault shows before the strongest."""
SURVEY_S = (len(SOFT_SHARES) + REPEATS) * (QUIET_S + PROBE_S)

# An artefact of this share of a clear threshold moves hardly any peak across it.
_HARMLESS_SHARE = 0.25
# At a crowded threshold any artefact moves peaks across. This, in sd, is the least that shows.
_HARMLESS_SD = 0.75
_UV_PER_MV = 1e3

_INTRACELLULAR = "If the electrode is inside the cell, remove [extracellular] from the rig file"
_SHIELD = "Shield and ground the stimulator and its cable, or move them away from the electrode"


class Survey(NamedTuple):
    """Either the criterion as the journal stores it, or the cause and remedy of having none."""

    criterion: dict[str, Any] | None
    problem: str | None = None
    may_improve: bool = False
    """Whether more spikes could still make a unit."""


def probe_shape(samples: int) -> Floats:
    """1 where the probe is at its strongest, which is its middle half, and 0 at its weakest."""
    shape = np.zeros(samples)
    shape[samples // 4 : samples - samples // 4] = 1
    return shape


def wishes_of(settings: ExtracellularSettings) -> Wishes:
    """For a signal in mV."""
    threshold, ceiling = (
        Size(*read_size(stated)) if stated else None
        for stated in (settings.threshold, settings.ceiling)
    )
    return Wishes(
        band_hz=settings.band_hz, polarity=settings.polarity, threshold=threshold, ceiling=ceiling
    )


def detector_of(criterion: Mapping[str, Any]) -> ExtracellularDetector:
    """For a signal in mV. A run and its resume both build theirs from the stored numbers."""
    return ExtracellularDetector(
        polarity=criterion["polarity"],
        threshold=criterion["threshold_uV"] / _UV_PER_MV,
        ceiling=(criterion["ceiling_uV"] or math.inf) / _UV_PER_MV,
        band_hz=(criterion["band_hz"][0], criterion["band_hz"][1]),
    )


def judge_survey(
    settings: ExtracellularSettings, probe: Stimulus, responses: Sequence[Response], share: float
) -> Survey:
    """`share` is how much of the protocol's range the limits left to the probe."""
    if problem := recording_fault(responses):
        return Survey(None, problem)
    traces = [response.voltage for response in responses if response.voltage is not None]
    rate_hz, wishes = traces[0].rate_hz, wishes_of(settings)
    signals = [trace.samples_mV.astype(np.float64) for trace in traces]
    repeats = np.array([band_passed(signal, rate_hz, wishes.band_hz) for signal in signals])
    quiet = slice(round(probe.onset_s * rate_hz / 2), round(0.95 * probe.onset_s * rate_hz))
    noise_mV = noise_sd(repeats[:, quiet].ravel())
    choice = choose_unit([(signal, rate_hz) for signal in signals], wishes, noise_mV)
    artefact_mV = _artefact_mV(probe, repeats, rate_hz, noise_mV) / share
    if settings.check_artefact and (problem := _too_much(artefact_mV, choice)):
        return Survey(None, problem)
    if (detector := choice.detector) is None:
        problem = (
            f"{choice.why_none}. Move the electrode while you watch `closedloop scope`, check "
            "that the protocol drives the cell, or state a threshold or a ceiling under "
            "[extracellular]"
        )
        if rests_like_a_membrane(signals[0]):
            problem += f". The signal rests where a membrane does. {_INTRACELLULAR}"
        return Survey(None, problem, may_improve=True)
    peaks = [np.rint(detector.spike_times_s(signal, rate_hz) * rate_hz) for signal in signals]
    if settings.check_artefact and all_locked(repeats, peaks):
        return Survey(
            None,
            "the peaks come at the very same sample of every probe, as a stimulus artefact does. "
            f"{_SHIELD}. If the cell really is so precise, set check_artefact = false under "
            "[extracellular]",
        )
    return Survey(_as_stored(choice, detector, rate_hz, artefact_mV))


def recording_fault(responses: Sequence[Response]) -> str | None:
    traces = [response.voltage for response in responses if response.voltage is not None]
    flags = sorted({flag for response in responses for flag in response.flags})
    if flags or len(traces) < len(responses):
        return (
            f"the probes were not recorded properly ({', '.join(flags) or 'samples missing'}). "
            f"Check the amplifier's gain and offset, and the input's range. {_INTRACELLULAR}"
        )
    return wrong_kind(traces)


def wrong_kind(traces: Sequence[Trace]) -> str | None:
    if any(is_intracellular(t.samples_mV.astype(np.float64), t.rate_hz) for t in traces):
        return (
            "the signal is intracellular: it rests where a membrane does, and has action "
            f"potentials of full size. {_INTRACELLULAR}"
        )
    return None


def _artefact_mV(probe: Stimulus, repeats: Floats, rate_hz: float, noise_mV: float) -> float:
    count = len(probe.samples)
    start, rise, middle, fall, end = (
        round((probe.onset_s + sample * probe.sample_interval_s) * rate_hz)
        for sample in (0, count // 4, count // 2, count - count // 4, count)
    )
    return artefact_size(repeats, (start, rise, fall, end), slice(middle, fall), rate_hz, noise_mV)


def _too_much(artefact_mV: float, choice: Choice) -> str | None:
    harmless_mV = _HARMLESS_SD * choice.noise
    if choice.detector and choice.clear:
        harmless_mV = _HARMLESS_SHARE * choice.detector.threshold
    if artefact_mV <= harmless_mV:
        return None
    return (
        f"the stimulus leaves an artefact of about {_UV_PER_MV * artefact_mV:.0f} µV in the "
        f"signal, whose noise is {_UV_PER_MV * choice.noise:.1f} µV, and that could be counted as "
        f"spikes. {_SHIELD}; or lower stimulus.max, or keep a carrier outside extracellular.band"
    )


def _as_stored(
    choice: Choice, detector: ExtracellularDetector, rate_hz: float, artefact_mV: float
) -> dict[str, Any]:
    return {
        "band_hz": list(carried_band(rate_hz, detector.band_hz)),
        "polarity": detector.polarity,
        "threshold_uV": _UV_PER_MV * detector.threshold,
        "ceiling_uV": _UV_PER_MV * detector.ceiling if math.isfinite(detector.ceiling) else None,
        "noise_uV": _UV_PER_MV * choice.noise,
        "spike_size_uV": _UV_PER_MV * choice.spike_size or None,
        "artefact_uV": _UV_PER_MV * artefact_mV,
        "spikes": len(choice.sizes),
        "clear": choice.clear,
    }
