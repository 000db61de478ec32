"""Refuses a protocol whose stimuli are of the wrong quantity for its rig, or too strong."""

import math

from closedloop.errors import InputError
from closedloop.experiment.plan import Plan
from closedloop.rig import Limits

# The remedy prints a cap with nine digits, and must be accepted when it is typed back.
_PRINTED_CAP_ROUNDING = 1e-8
# With fewer steps of the output, a stimulus could be off by over a twentieth of the range.
_FEWEST_STEPS = 10


def check_strength(plan: Plan) -> None:
    """Raise InputError, naming the key, the cause and the remedy."""
    _check_quantity(plan)
    speaker, carrier = plan.limits.speaker, plan.carrier
    if carrier is None and plan.protocol.quantity.has_carrier:
        raise InputError(
            'stimulus.carrier: a sound needs one. Add a tone, like carrier = "5 kHz", or a band, '
            'like carrier = "noise 2 kHz to 20 kHz".'
        )
    if carrier and speaker and (objection := speaker.objection(carrier)):
        raise InputError(f"stimulus.carrier: {objection}.")
    _check_range(plan)
    _check_faintest(plan)
    _check_steps(plan)
    _check_rms(plan)
    _check_mean(plan)


def _check_quantity(plan: Plan) -> None:
    wanted, played = plan.protocol.quantity, plan.rig.settings.quantity
    if wanted != played:
        raise InputError(
            f"stimulus.min: {plan.protocol.stimulus.min} is {wanted.name}, and this rig plays "
            f"{played.name}.{_too_slow_for_sound(plan)} Write the stimulus {played.written_as}, or "
            f"use a rig for {wanted.name}, such as {wanted.example_rig}."
        )


def _too_slow_for_sound(plan: Plan) -> str:
    """Says so if a table [sound] in the rig file would not be enough."""
    carrier, shortest_s = plan.protocol.stimulus.carrier, plan.rig.abilities.min_sample_interval_s
    if carrier is None or carrier.least_rate_hz * shortest_s <= 1:
        return ""
    return (
        f" It also writes at most {1 / shortest_s:,.0f} samples a second, which is too few for "
        f"{carrier.in_words}."
    )


def _check_range(plan: Plan) -> None:
    stimulus, quantity = plan.protocol.stimulus, plan.protocol.quantity
    limits = plan.limits.on(plan.carrier)
    try:
        lowest, highest = plan.reach
    except InputError as error:
        raise InputError(f"stimulus.min: {error}") from None
    for key, amount, total in (
        ("stimulus.min", stimulus.min, lowest),
        ("stimulus.max", stimulus.max, highest),
    ):
        if not limits.allows(total):
            raise InputError(f"{key}: {amount} {_too_strong(plan, limits, total)}")
    if highest - lowest < quantity.least_range:
        raise InputError(
            f"stimulus.max: {stimulus.max} is less than {quantity.least_range:g} {quantity.unit} "
            f"above stimulus.min, {stimulus.min}, which no cell can tell apart. Check the numbers "
            "and their units."
        )


def _check_faintest(plan: Plan) -> None:
    if plan.carrier is None or plan.limits.speaker is None:
        return
    faintest = plan.crest * plan.limits.speaker.faintest_Pa(plan.carrier)
    if plan.reach[0] < faintest:
        least = math.ceil(10 * plan.in_protocol_unit(faintest)) / 10
        raise InputError(
            f"stimulus.min: {plan.protocol.stimulus.min} is too faint for the steps of this rig's "
            f"output, and would come out wrong or not at all. Use {least:g} {plan.protocol.unit} "
            "or more, or turn the speaker's amplifier down and calibrate again."
        )


def _too_strong(plan: Plan, limits: Limits, total: float) -> str:
    """Cause and remedy. It follows the protocol's value, which reaches `total`."""
    quantity, unit = plan.protocol.quantity, plan.protocol.unit
    file_allows = Limits.for_rig(plan.rig.settings).allows(total)
    high = plan.in_protocol_unit(limits.high)
    if plan.carrier:
        cause = "this rig can play" if file_allows else "sound.max allows"
        peaks = "" if plan.carrier.is_tone else ", whose peaks are higher than a tone's"
        return (
            f"is louder than {cause} on {plan.carrier.in_words}{peaks}. Keep stimulus.min and "
            f"stimulus.max at or below {math.floor(round(10 * high, 9)) / 10:g} {unit}."
        )
    made = "is"
    if quantity.with_holding:
        made = f"makes {quantity.in_words(total)}{quantity.with_holding},"
    whose = quantity.device_range if file_allows else "the rig's limits"
    return (
        f"{made} beyond {whose} of {limits}. Keep stimulus.min and stimulus.max within "
        f"{plan.in_protocol_unit(limits.low):g} to {high:g} {unit}."
    )


def _check_steps(plan: Plan) -> None:
    quantity, step = plan.protocol.quantity, plan.rig.abilities.output_step
    lowest, highest = plan.reach
    if highest - lowest < _FEWEST_STEPS * step:
        raise InputError(
            f"stimulus.max: fewer than {_FEWEST_STEPS} of this rig's steps, of "
            f"{step:.2g} {quantity.unit} or more, lie between stimulus.min and stimulus.max. Check "
            "their units. For stimuli so weak, add a filter or a voltage divider to the rig, and "
            "correct its file."
        )


def _check_rms(plan: Plan) -> None:
    space, limits, quantity = plan.protocol.space, plan.limits, plan.protocol.quantity
    worst = float(abs(plan.reach).max())
    remedy = "Bring stimulus.min and stimulus.max nearer to zero."
    if plan.protocol.kind.caps_each_trial:
        capped = space.max_rms * plan.pA_per_unit + abs(limits.holding)
        worst = min(worst, capped / (1 + _PRINTED_CAP_ROUNDING))
        allowed = (limits.max_rms - abs(limits.holding)) / plan.pA_per_unit
        remedy = f'Set stimulus.max_rms = "{allowed:.9g} {plan.protocol.unit}" or less.'
    if not limits.allows_rms(worst):
        raise InputError(
            f"stimulus: one trial may reach {quantity.in_words(worst)} RMS{quantity.with_holding}, "
            f"beyond the rig's {quantity.limits_table}.max_rms of "
            f"{quantity.in_words(limits.max_rms)}. {remedy}"
        )


def _check_mean(plan: Plan) -> None:
    """A trace's mean is never above its RMS, so a cap on that bounds it."""
    limits, quantity = plan.limits, plan.protocol.quantity
    worst, key = float(plan.reach.max()), "max"
    if plan.protocol.kind.caps_each_trial:
        capped = plan.protocol.space.max_rms * plan.pA_per_unit
        worst, key = min(worst, capped / (1 + _PRINTED_CAP_ROUNDING)), "max_rms"
    if not limits.allows_mean(worst):
        allowed = f"{limits.max_mean / plan.pA_per_unit:.9g} {plan.protocol.unit}"
        raise InputError(
            f"stimulus: one trial may have a mean of {quantity.in_words(worst)}, beyond the rig's "
            f"{quantity.limits_table}.max_mean of {quantity.in_words(limits.max_mean)}. "
            f'Set stimulus.{key} = "{allowed}" or less.'
        )
