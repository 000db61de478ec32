"""Prepares a run that searches nothing, and only validates an earlier run's ensemble again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from closedloop.errors import InputError
from closedloop.experiment.checks import check_plan
from closedloop.experiment.labels import Occasion
from closedloop.experiment.launch import Launch, describe_run, rig_from, seed_from
from closedloop.experiment.plan import Plan
from closedloop.experiment.scheduler_setup import holding_on_to
from closedloop.journal import Course, Decision, JournalReader, control
from closedloop.protocol import Protocol, load_protocol
from closedloop.rig import Rig
from closedloop.rig.registry import RIG_SOURCES, RigSource
from closedloop.search.paper import FIXED
from closedloop.search.validation import MIN_TRIALS

# Any other key would change the stimuli or the response code, and the rates could not be compared.
_ADJUSTABLE = ("validate", "trials", "notes")
# For a run that had no validation block: that of the shipped protocols for a patched cell.
_USUAL_BLOCK_S = 60.0


def prepare_measure(
    earlier: JournalReader,
    rig: RigSource | Rig | None,
    seed: int | None,
    overrides: Mapping[str, Any] | None,
    occasion: Occasion,
) -> Launch:
    """Without a `rig`, that of the earlier run as it was last used. Opens nothing."""
    source, found = str(earlier.folder), earlier.last_decision()
    _require_measurable(earlier, rig)
    seed, occasion = seed_from(seed), _carried_over(earlier, occasion, rig)
    loaded = rig_from(rig or Course(earlier).latest_rig, seed, occasion.holding)
    protocol, carrier_seed = _protocol(earlier, overrides or {}), earlier.info.carrier_seed
    plan = Plan(protocol, loaded, searches=False, carrier_seed=carrier_seed)
    check_plan(plan, source)
    measures = {
        "run": str(earlier.folder.absolute()),
        "started": earlier.info.started,
        "finished": earlier.imported or earlier.last_event("finished") is not None,
        "holding": protocol.quantity.stated_holding(Course(earlier).rig),
        "carrier_seed": carrier_seed,
    }
    info = replace(describe_run(plan, seed, occasion), measures=measures)
    scheduler = holding_on_to(found.ensemble, plan.protocol)
    return Launch(plan, scheduler, source, (info, Decision(0, 0, 0.0, 0.0, found.ensemble)))


def _carried_over(earlier: JournalReader, given: Occasion, rig: RigSource | Rig | None) -> Occasion:
    """Unless another cell is named, it is the same one, and stays at the holding it was given."""
    cell = Course(earlier).labels.get("cell")
    if given.labels.get("cell", cell) != cell:
        return given
    is_built = rig is not None and not isinstance(rig, RIG_SOURCES)
    holding = earlier.info.holding if given.holding is None and not is_built else given.holding
    return replace(given, cell=cell, holding=holding)


def _require_measurable(earlier: JournalReader, rig: RigSource | Rig | None) -> None:
    folder = earlier.folder
    if control.is_being_written(folder):
        raise InputError(f"{folder}: is still running. Let it finish, or stop it first.")
    if earlier.protocol.strategy.adapts and not earlier.last_decision().iteration:
        raise InputError(
            f"{folder}: ended before its search had found an ensemble. Carry on with it first: "
            f'closedloop resume "{folder}"'
        )
    if earlier.imported and rig is None:
        raise InputError(f"{folder}: was imported from files, and has no rig. Give one with --rig.")


def _protocol(earlier: JournalReader, overrides: Mapping[str, Any]) -> Protocol:
    """The same stimuli, response code and pace, with nothing left of the search."""
    for key in overrides:
        if key.partition(".")[0] not in _ADJUSTABLE:
            raise InputError(
                f"--set {key}: measure plays the earlier run's stimuli as they were. Set only "
                "notes, or keys under validate and trials. For a new search from that ensemble, "
                "use run with --set start.run=RUN."
            )
    table = earlier.protocol.to_table()
    for key in ("start", "stop", "notes"):
        table.pop(key, None)
    sizes = {key: value for key, value in table["search"].items() if key in ("stimuli", "repeats")}
    table["search"] = {"strategy": FIXED.name, **sizes}
    block_s = max(_USUAL_BLOCK_S, MIN_TRIALS * earlier.protocol.duration_s)
    table.setdefault("validate", {"time": f"{block_s!r} s"})
    protocol = load_protocol(table, overrides)
    if protocol.validation is None:
        raise InputError("--set validate=none: measure plays nothing but that block. Remove it.")
    return protocol
