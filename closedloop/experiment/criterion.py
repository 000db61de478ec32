"""Fixes the criterion for extracellular spikes before a run's first trial."""

import math
from typing import Any, Protocol, cast

import numpy as np

from closedloop.arrays import Floats
from closedloop.detection import Detector
from closedloop.errors import LimitError
from closedloop.experiment.carer import Stopped
from closedloop.experiment.guard import guard
from closedloop.experiment.logbook import Logbook
from closedloop.experiment.plan import Plan
from closedloop.experiment.recorder import Recorder
from closedloop.health import survey
from closedloop.journal.criterion import CRITERION
from closedloop.rig import Response, Segment, Stimulus
from closedloop.rig.extracellular import ExtracellularSettings
from closedloop.rig.limits import rms
from closedloop.search import Batch

# A probe's edges are as sharp as a usual ramp.
_SAMPLE_S = 0.001
# A cell that fires in few probes gets as many again.
_ROUNDS = 2
# A probe that a limit on RMS or mean refuses is weakened in such steps, down to a hundredth.
_WEAKER, _MOST_WEAKENINGS = 0.8, 21


class ExtracellularRig(Protocol):
    """What a rig adds if its abilities have `extracellular`."""

    def use_detector(self, detector: Detector | None) -> None: ...


def fix_criterion(
    plan: Plan, recorder: Recorder, log: Logbook, kept: dict[str, Any] | None
) -> None:
    """Give the rig the `kept` criterion, or else a new one. It is stored before it is used."""
    settings, rig = plan.rig.abilities.extracellular, cast(ExtracellularRig, plan.rig)
    assert settings is not None
    rig.use_detector(None)
    criterion = kept or _survey(plan, recorder, settings)
    log.add_event(CRITERION, "as before" if kept else "", **criterion)
    log.commit()
    detector = survey.detector_of(criterion)
    rig.use_detector(detector)
    recorder.carer.monitor.detector = detector


def _survey(plan: Plan, recorder: Recorder, settings: ExtracellularSettings) -> dict[str, Any]:
    values, probe, share = _probe(plan)
    for soft_share in survey.SOFT_SHARES:
        soft = _weakened(plan, values, soft_share)
        if problem := survey.recording_fault(_play(recorder, soft, _as_probe(plan, soft), 1)):
            raise Stopped(f"before the first trial, {problem}")
    responses: list[Response] = []
    for _ in range(_ROUNDS):
        responses += _play(recorder, values, probe, survey.REPEATS)
        found = survey.judge_survey(settings, probe, responses, share)
        if not found.may_improve:
            break
    if found.criterion is None:
        raise Stopped(f"before the first trial, {found.problem}")
    return found.criterion


def _play(recorder: Recorder, values: Floats, probe: Stimulus, repeats: int) -> list[Response]:
    batch = Batch(values[None], values[None], np.zeros(repeats, np.int64))
    return recorder.play_before_run(batch, [probe] * repeats)


def _probe(plan: Plan) -> tuple[Floats, Stimulus, float]:
    """In the protocol's unit, as a stimulus, and the share of its full strength that it has."""
    space, quantity = plan.protocol.space, plan.protocol.quantity
    shape = survey.probe_shape(round(survey.PROBE_S / _interval_s(plan)))
    full = np.where(shape > 0, space.high, space.low)
    for share in _WEAKER ** np.arange(_MOST_WEAKENINGS):
        values = _weakened(plan, full, share) if share < 1 else full
        probe = _as_probe(plan, values)
        if (not quantity.linear or rms(values) <= space.max_rms) and _is_allowed(probe, plan):
            return values, probe, float(share)
    raise Stopped(
        "the limits on the stimulus's RMS or mean leave no room for the probes that find the "
        "unit. Raise them, or narrow the protocol's range"
    )


def _weakened(plan: Plan, values: Floats, share: float) -> Floats:
    """Toward a stimulus that the plan's checks have passed, so that it stays in the range."""
    weakest = plan.protocol.space.weakest
    return weakest + share * (values - weakest)


def _as_probe(plan: Plan, values: Floats) -> Stimulus:
    return plan.stimulus(plan.to_rig(values), _interval_s(plan), (Segment(0.0, survey.QUIET_S),))


def _interval_s(plan: Plan) -> float:
    tick_s = plan.rig.abilities.tick_s
    return math.ceil(round(_SAMPLE_S / tick_s, 6)) * tick_s if tick_s else _SAMPLE_S


def _is_allowed(probe: Stimulus, plan: Plan) -> bool:
    try:
        guard(probe, plan.rig)
    except LimitError:
        return False
    return True
