"""A plan in words, for `check`."""

import math
from collections.abc import Iterator

from closedloop.experiment.plan import Plan
from closedloop.results.wording import duration_in_words
from closedloop.rig import CellSettings
from closedloop.rig.registry import stored_settings
from closedloop.units import pretty

# A membrane breaks down, and an amplifier's output saturates, before the voltage passes these.
_LOWEST_MV, _HIGHEST_MV = -200.0, 100.0


def describe_plan(plan: Plan) -> Iterator[tuple[str, str]]:
    protocol, space = plan.protocol, plan.protocol.space
    if stand_in := plan.description.stand_in:
        yield "Rig", f"{stand_in}: the run would be simulated"
    span = f"{space.low:g} to {space.high:g} {pretty(protocol.unit)}"
    yield (
        "Stimulus",
        f"{protocol.stimulus.kind}, {1e3 * protocol.duration_s:g} ms, {span}, {protocol.kind.size}",
    )
    yield from _strength(plan)
    yield "Voltage", _voltage_watch(plan) + _wider_than_on_hardware(plan)
    yield "Search", f"{protocol.search.strategy}: {_iteration_in_words(plan)}"
    stimulus_time = duration_in_words(plan.search_trials * protocol.duration_s)
    early = ", or until the information levels off" if protocol.stop.plateau else ""
    yield "Duration", f"up to {plan.search_trials:,} trials, {stimulus_time} of stimulus{early}"
    if trials := math.prod(plan.validation_shape):
        yield "Validation", f"{trials:,} trials, {duration_in_words(trials * protocol.duration_s)}"
    yield "Cell time", f"about {duration_in_words(plan.cell_time_s)} in all"


def _iteration_in_words(plan: Plan) -> str:
    stimuli, repeats = plan.protocol.batch_shape
    played = "one stimulus" if stimuli == 1 else f"{stimuli:,} stimuli"
    if repeats == 1:
        return f"an iteration plays {played} once"
    order = "shuffled" if plan.shuffled else "consecutive"
    return f"an iteration plays {played} {repeats:,} times" + (f", {order}" if stimuli > 1 else "")


def _strength(plan: Plan) -> Iterator[tuple[str, str]]:
    """What the cell gets, beside what it may get."""
    quantity, device = plan.protocol.quantity, plan.rig.abilities
    limits = plan.limits.on(plan.carrier)
    if plan.carrier:
        yield "Carrier", plan.protocol.carrier_in_words
    low, high = plan.reach.tolist()
    yield quantity.name.capitalize(), quantity.reach_in_words(low, high, limits.holding)
    caps = {"RMS": limits.max_rms, "mean": limits.max_mean}
    stated = [f"{quantity.in_words(cap)} {name}" for name, cap in caps.items() if cap < math.inf]
    if limits.high < plan.limits.high:
        stated.append("which is all that the speaker allows on this carrier")
    yield "Limits", ", ".join([str(limits), *stated]) + _whose(plan)
    if quantity.injects_current and (gain := device.command_pA_per_V):
        low_V, high_V = plan.reach / gain + device.command_offset_V
        yield "Command", f"{low_V:.4g} to {high_V:.4g} V, at {gain:g} pA/V"


def _whose(plan: Plan) -> str:
    """Points out the limits that the driver fills in by itself, as only models and mocks do."""
    section = plan.rig.settings.quantity.limits_table
    keys = [key for key in ("min", "max") if _is_drivers_default(plan, section, key)]
    defaults = [f"{section}.{key}" for key in keys]
    if not defaults:
        return ""
    return (
        f". Equal to the {plan.rig.settings.driver} driver's defaults: {' and '.join(defaults)}. "
        f"Those suit a model, and protect no living cell: state your own under [{section}]"
    )


def _is_drivers_default(plan: Plan, section: str, key: str) -> bool:
    table = plan.rig.settings.to_table()
    if key not in table[section]:
        return False
    without = {name: value for name, value in table[section].items() if name != key}
    filled_in = stored_settings({**table, section: without})
    return filled_in is not None and filled_in.to_table()[section][key] == table[section][key]


def _voltage_watch(plan: Plan) -> str:
    """Only those sides of the window that could ever stop a run."""
    cell = plan.rig.settings.cell
    if not plan.rig.abilities.records_voltage:
        return "not recorded, so no voltage stops the run"
    if plan.rig.abilities.extracellular:
        return "extracellular: 4 s of probes, rising to the strongest stimulus, find the unit"
    stops = f"the run stops after {1e3 * cell.max_excursion_s:g} ms"
    low, high = f"{cell.min_voltage_mV:g}", f"{cell.max_voltage_mV:g}"
    too_wide = "is beyond what any cell survives"
    if cell.min_voltage_mV < _LOWEST_MV and cell.max_voltage_mV > _HIGHEST_MV:
        return f"not protected: the window of cell.min_voltage and cell.max_voltage {too_wide}"
    if cell.min_voltage_mV < _LOWEST_MV:
        return f"{stops} above {high} mV; not protected below, as cell.min_voltage {too_wide}"
    if cell.max_voltage_mV > _HIGHEST_MV:
        return f"{stops} below {low} mV; not protected above, as cell.max_voltage {too_wide}"
    brief = plan.protocol.duration_s <= cell.max_excursion_s
    caveat = ". These stimuli are too brief for one alone to stop it" if brief else ""
    return f"{stops} outside {low} to {high} mV{caveat}"


def _wider_than_on_hardware(plan: Plan) -> str:
    """A model's default window may let a rehearsal pass that the same rig file would stop."""
    cell, device = plan.rig.settings.cell, plan.rig.abilities
    usual_mV = CellSettings.model_fields["min_voltage_mV"].default
    watched = device.records_voltage and not device.extracellular
    if not (watched and _LOWEST_MV <= cell.min_voltage_mV < usual_mV):
        return ""
    if not _is_drivers_default(plan, "cell", "min_voltage"):
        return ""
    return f". That suits this model: on hardware, cell.min_voltage is {usual_mV:g} mV unless given"
