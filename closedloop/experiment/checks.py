"""Refuses, before anything is played, a protocol that the rig or the computer cannot carry out."""

import math

from closedloop.errors import InputError
from closedloop.experiment.plan import Plan
from closedloop.experiment.strength import check_strength
from closedloop.search.validation import MIN_TRIALS

# Shorter than a spike, or longer than ten minutes, is a slip of the unit.
MIN_STIMULUS_S, MAX_STIMULUS_S = 0.001, 600.0
# A batch is held in memory whole. These keep it to a few hundred MB.
MAX_BATCH_TRIALS = 100_000
MAX_BATCH_SAMPLES = 10_000_000
# No cell lasts longer. A larger budget is a slip, and would fill the disk.
MAX_TRIALS = 1_000_000
MAX_CELL_TIME_S = 48 * 3600
# About 600 MB, for a strategy that keeps every input.
MAX_KEPT_FEATURES = 70_000_000


def check_plan(plan: Plan, source: str) -> None:
    """Raise InputError, naming the source, the key, the cause and the remedy."""
    try:
        check_strength(plan)
        _check_device(plan)
        _check_margins(plan)
        _check_rendered_sound(plan)
        _check_sizes(plan)
        _check_budgets(plan)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _check_device(plan: Plan) -> None:
    protocol, device = plan.protocol, plan.rig.abilities
    if protocol.response.kind == "word" and not device.times_spikes:
        raise InputError('response.kind: this rig only counts spikes. Use kind = "count".')
    interval_s = protocol.sample_interval_s
    key = "stimulus.sample_interval" if protocol.stimulus.sample_interval_s else "stimulus.duration"
    if interval_s < device.min_sample_interval_s * (1 - 1e-9):
        raise InputError(
            f"{key}: {1e3 * interval_s:g} ms is shorter than this rig can play. "
            f"Use {1e3 * device.min_sample_interval_s:g} ms or more."
        )
    if device.tick_s and abs(math.remainder(interval_s / device.tick_s, 1)) > 1e-4:
        nearest_s = max(1, round(interval_s / device.tick_s)) * device.tick_s
        raise InputError(
            f"{key}: {1e3 * interval_s:g} ms is not a whole number of this rig's "
            f"{1e3 * device.tick_s:g} ms ticks. Use {1e3 * nearest_s:.9g} ms, or change its rate."
        )
    longest_s = min(device.max_duration_s, MAX_STIMULUS_S)
    most = min(device.max_samples or MAX_BATCH_SAMPLES, int(longest_s / interval_s + 1e-9))
    if protocol.samples > most:
        raise InputError(protocol.kind.too_long(most, interval_s, longest_s))
    if protocol.duration_s < MIN_STIMULUS_S * (1 - 1e-9):
        raise InputError("stimulus.duration: is under 1 ms. Check the number and its unit.")


def _check_margins(plan: Plan) -> None:
    protocol, device, margins = plan.protocol, plan.rig.abilities, plan.margins
    if not (margins.before_s or margins.after_s):
        return
    key = "trials.record_after" if margins.after_s else "trials.record_before"
    if not (device.records_voltage and device.times_spikes):
        raise InputError(
            f"{key}: needs a rig that records the voltage and times its spikes. Remove it, or "
            "make the rig file record the voltage."
        )
    parts, extra = margins.grid(protocol.samples, protocol.sample_interval_s)
    samples, interval_s = parts * protocol.samples + extra, protocol.sample_interval_s / parts
    too_fine = interval_s < device.min_sample_interval_s * (1 - 1e-9)
    too_many = samples > (device.max_samples or MAX_BATCH_SAMPLES)
    too_long = samples * interval_s > device.max_duration_s
    if too_fine or too_many or too_long:
        raise InputError(
            f"{key}: with it, a sweep is {samples:,} samples of {1e3 * interval_s:g} ms, which "
            "this rig cannot play. Shorten it, or make it a simple fraction of the stimulus."
        )


def _check_rendered_sound(plan: Plan) -> None:
    """A device holds a sound with its carrier, and so in far more samples than its envelope has."""
    speaker, most = plan.rig.abilities.speaker, plan.rig.abilities.max_samples
    if plan.carrier is None or speaker is None or most is None:
        return
    if (samples := round(plan.longest_sweep_s * speaker.rate_hz)) > most:
        raise InputError(
            f"stimulus: with the silence that is recorded around it, a sound lasts "
            f"{1e3 * plan.longest_sweep_s:g} ms. That is {samples:,} samples at this rig's "
            f"{speaker.rate_hz / 1e3:g} kHz, and it holds {most:,}. Shorten the stimulus, or "
            "trials.record_before and trials.record_after."
        )


def _check_sizes(plan: Plan) -> None:
    protocol = plan.protocol
    outputs, features = protocol.kind.inputs_per_stimulus, protocol.kind.features_per_stimulus
    shapes = {"search": protocol.batch_shape, "validate.time": plan.validation_shape}
    for key, (stimuli, repeats) in shapes.items():
        held = max(stimuli * protocol.samples, stimuli * repeats * outputs, features)
        if stimuli * repeats > MAX_BATCH_TRIALS or held > MAX_BATCH_SAMPLES:
            raise InputError(
                f"{key}: {stimuli * repeats:,} such trials are too much for one batch (at most "
                f"{MAX_BATCH_TRIALS:,} trials, and {MAX_BATCH_SAMPLES:,} distinct samples or "
                "windows). Ask for less."
            )
    if plan.search_trials > MAX_TRIALS or plan.cell_time_s > MAX_CELL_TIME_S:
        raise InputError(
            f"stop: the run would take {plan.search_trials:,} trials and "
            f"{round(plan.cell_time_s / 3600, 1):,.9g} h, and may take {MAX_TRIALS:,} trials and "
            f"{MAX_CELL_TIME_S // 3600} h. Lower the budget under [stop], or trials.rest."
        )
    kept = plan.search_trials // protocol.batch_shape[1] * features
    if protocol.strategy.keeps_every_input and kept > MAX_KEPT_FEATURES:
        raise InputError(
            f'stop: strategy "{protocol.search.strategy}" keeps every window in memory, and this '
            f"run is {kept / MAX_KEPT_FEATURES:.1f} times too long for that. Shorten it, or use "
            f'strategy = "{protocol.kind.default_strategy}".'
        )


def _check_budgets(plan: Plan) -> None:
    protocol = plan.protocol
    if protocol.validation and protocol.validation.time_s < MIN_TRIALS * protocol.duration_s - 1e-9:
        raise InputError(
            f"validate.time: an interval needs at least {MIN_TRIALS} trials. "
            f"Use {MIN_TRIALS * protocol.duration_s:.9g} s or more."
        )
    if not plan.searches:
        return
    if plan.trial_budget < 1:
        raise InputError(
            f"stop.time: is shorter than one trial. Use {protocol.duration_s:g} s or more."
        )
    if plan.search_trials < 1:
        raise InputError(
            "stop.cell_time: leaves no time for a trial, after test pulses and "
            f"{plan.validation_reserve_s:.3g} s for validation. Raise it, or lower validate.time."
        )
