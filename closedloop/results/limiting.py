"""Which settings of the protocol, and not the cell, set the rate; and what to change."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from closedloop.arrays import Floats
from closedloop.journal import Course, JournalReader
from closedloop.kinds.limiting import Tried, reaches_cap
from closedloop.method.entropy import plug_in_entropy
from closedloop.method.spaces import Space
from closedloop.search.validation import Validation

ADVICE = {
    "stimulus.max": "stronger stimuli would probably carry more. Raise it, if the cell can bear it",
    "stimulus.min": "lower stimuli would probably carry more. Lower it, if the cell can bear it",
    "stimulus.max_rms": "the ensemble uses all of this cap. Raise it, if the cell can bear it",
    "stimulus.resolution": "the cell could tell apart steps that lie closer. Make it finer",
    "response.coarsen": "it merges responses that may differ with the stimulus. Lower it",
    "response.bin": "the spikes may be timed more precisely than these bins show. Make it finer",
    "validate.time": "the block has too few different stimuli to show a higher rate. Lengthen it",
}
# A rate within a fifth of a code's ceiling is pressed down by it, and so is a stimulus.
_NEAR_THE_CEILING = 0.8
# A waveform of hundreds of samples reaches this far above its mean.
_PEAK_IN_SDS = 3.0
# N stimuli can show log2(N) bits at most, and the estimate bends from about one bit below that.
_BLOCK_HEADROOM_BITS = 1.0


def limited_by(
    journal: JournalReader, course: Course, validated: Mapping[str, Any] | None
) -> list[str]:
    """Keys of the protocol. Empty if the rate is the cell's own, as far as the trials show."""
    protocol, decision = journal.protocol, journal.last_decision()
    if journal.imported or not (decision.iteration or journal.info.measures):
        return []
    merged = protocol.response.coarsen if protocol.response.kind == "count" else 1
    means, sds, counts = journal.counts(course.changed_at)
    if not len(counts) or (course.awaits_forgiveness and not validated):
        return []  # a failing cell is no case for stronger stimuli
    if not counts.any():
        return _limits_of_silence(protocol.space, means, sds)
    if not (validated or protocol.strategy.estimate):
        return []  # there is no rate to be limited
    tried = Tried(means, counts, merged)
    if not _tells_anything(validated, decision.data):
        return []  # a cell that ignores its input would ignore a stronger one too
    found = protocol.kind.limiting(decision.ensemble, tried)
    if protocol.quantity.objection(math.nextafter(protocol.space.low, -math.inf)):
        found = [key for key in found if key != "stimulus.min"]  # nothing is darker than no light
    if validated:
        found += _ceilings(journal, validated["rate"] * protocol.input_s, tried)
    return [key for key in ADVICE if key in found] + [key for key in found if key not in ADVICE]


def limits_in_words(summary: Mapping[str, Any]) -> Iterator[str]:
    information = summary["information"]
    silent = not _tells_anything(information["validated"], information["data"])
    for key in summary["limited_by"]:
        advice = ADVICE.get(key, "change it to see how far")
        if key == "stimulus.max" and silent:
            advice = "the stimuli may be too weak to make the cell fire. Raise it, with care"
        yield f"{key}: {advice}"


def _tells_anything(validated: Mapping[str, Any] | None, estimate: float | None) -> bool:
    return bool(validated["low"] > 0 if validated else estimate)


def _limits_of_silence(space: Space, means: Floats, sds: Floats) -> list[str]:
    """No spike at all. The bound or the cap is to blame only if some stimulus came near it."""
    found = []
    peak = (means + _PEAK_IN_SDS * sds).max()
    if peak >= space.low + _NEAR_THE_CEILING * (space.high - space.low):
        found.append("stimulus.max")
    strongest = np.argmax(np.hypot(means, sds))
    if reaches_cap(space, means[strongest], sds[strongest]):
        found.append("stimulus.max_rms")
    return found


def _ceilings(journal: JournalReader, bits: float, tried: Tried) -> Iterator[str]:
    """What no cell could pass, with this response code and this validation block."""
    protocol, response = journal.protocol, journal.protocol.response
    if response.bin_s is not None:
        most_bits = math.ceil(round(protocol.input_s / response.bin_s) / response.coarsen)
        if bits >= _NEAR_THE_CEILING * most_bits:
            yield "response.coarsen" if response.coarsen > 1 else "response.bin"
    elif response.coarsen > 1:
        outputs = np.unique(tried.counts // response.coarsen, return_counts=True)[1]
        if bits >= _NEAR_THE_CEILING * plug_in_entropy(outputs):
            yield "response.coarsen"
    if protocol.validation:
        trials = int(protocol.validation.time_s / protocol.duration_s + 1e-9)
        block = Validation(
            protocol.kind, response.kind == "count", trials, protocol.validation.repeats
        )
        inputs = block.shape[0] * protocol.kind.inputs_per_stimulus
        if bits >= math.log2(inputs) - _BLOCK_HEADROOM_BITS:
            yield "validate.time"
