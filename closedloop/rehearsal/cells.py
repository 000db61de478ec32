"""Which model cell stands in for the living one, and how it varies from seed to seed.

The core imports no driver, so a cell is only ever the table of a simulated rig.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from closedloop import shipped, units
from closedloop.errors import InputError, suggest
from closedloop.experiment.plan import Plan
from closedloop.rig import Abilities, Limits, Rig, load_rig
from closedloop.rig.registry import RigSource, driver_names
from closedloop.settings import read_toml

Table = dict[str, Any]

KINDS = ("wang-buzsaki", "regular-spiking")
MAX_DEVIATION = 2.0
"""No setting lies more standard deviations than this from the usual cell's."""

# Each key's share of the variation. The spike's own conductances get half, so that it stays one.
_VARIED = {
    "input_gain": 1.0,
    "leak": 1.0,
    "noise": 1.0,
    "adaptation": 1.0,
    "sodium": 0.5,
    "potassium": 0.5,
    # Their counterparts in an integrate-and-fire cell.
    "resistance": 1.0,
    "voltage_noise": 1.0,
    "current1": 1.0,
    # And in a twin. Its noise sets its spontaneous rate too, which follows exponentially.
    "noise_factor": 0.5,
    "adaptation_factor": 1.0,
}
# The strongest current, in µA/cm², of protocols that suit the regular-spiking cell at its own size.
_SUITED_LOW, _SUITED, _SUITED_HIGH = 3.0, 4.5, 8.0
# Beyond these gains its input resistance would be that of no cell.
_LEAST_GAIN, _MOST_GAIN = 0.05, 15.0
# What the model receptor can be set to, and where its midpoint lies within `sound-steps`.
_BEST_FREQUENCIES_HZ, _MIDPOINTS_DB, _MIDPOINT_SHARE = (100, 50_000), (-20, 140), 0.65


class UsualRig(NamedTuple):
    """The table of a simulated rig with the usual cell, and the device that it stands in for."""

    table: Table
    abilities: Abilities


def set_up(plan: Plan, rig_source: RigSource, cell: RigSource | None) -> UsualRig:
    """`cell` if given, or else the rig's own [model], or else a cell that suits the protocol."""
    rig, model = plan.rig, _stated_model(plan.rig)
    section = rig.settings.quantity.limits_table
    if cell is not None or model is None:
        model = (
            _suited_model(plan, cell) if cell is None or cell in KINDS else _model_of(cell, plan)
        )
        if _has_model(rig):
            # What a simulated or mock rig records and watches follows from its kind of cell.
            table, loaded = _table_of(rig_source), rig.settings.to_table()[section]
            limits = {key: loaded[key] for key in ("min", "max") if key in loaded}
            rig = load_rig({**table, "model": model, section: limits | table.get(section, {})})
    stated = rig.settings.to_table()
    table = {
        "driver": "sim",
        "threads": 1,
        "model": model,
        "cell": stated["cell"],
        section: stated[section],
        # Nobody is there to end a pause.
        "health": {**rig.settings.health.to_table(), "on_failure": "stop"},
    }
    return UsualRig(load_rig(table).settings.to_table(), rig.abilities)


def vary(table: Table, variation: float, seed: int) -> Table:
    """The cell of this seed: its settings are log-normal around those in `table`."""
    deviations = np.random.default_rng([seed, 0, 7]).standard_normal(len(_VARIED))
    return shift(table, (variation * deviations.clip(-MAX_DEVIATION, MAX_DEVIATION)).tolist())


def extremes(table: Table, variation: float) -> list[Table]:
    return [shift(table, [sign * MAX_DEVIATION * variation] * len(_VARIED)) for sign in (-1, 1)]


def shift(table: Table, log_factors: list[float]) -> Table:
    model = dict(table["model"])
    for (key, share), log_factor in zip(_VARIED.items(), log_factors, strict=True):
        factor = round(math.exp(share * log_factor), 3)
        if isinstance(model.get(key), str):
            amount = units.parse(model[key], units.DENSITY)
            model[key] = str(units.Amount(amount.value * factor, amount.unit))
        elif key in model:
            model[key] = round(model[key] * factor, 12)
    return {**table, "model": model}


def healthy(table: Table) -> Table:
    """The same cell as it was when patched, for as long as scoring takes."""
    kept = {k: v for k, v in table["model"].items() if k not in ("dies_after", "drift")}
    return {**table, "model": kept}


def _suited_model(plan: Plan, kind: object) -> Table:
    rig, protocol = plan.rig, plan.protocol
    if kind is None and (suit := _SENSORY_MODELS.get(protocol.quantity.name)):
        return suit(plan)
    if not protocol.quantity.injects_current:
        return {"kind": kind or "regular-spiking"}
    if kind is None:
        # The paper's neuron has no resting state, and would fail a real rig's health checks.
        watched = rig.abilities.records_voltage and not _has_model(rig)
        densities = units.Amount(1.0, protocol.unit).converts_to(units.DENSITY)
        kind = "wang-buzsaki" if densities and not watched else "regular-spiking"
    if kind == "wang-buzsaki":
        return {"kind": kind}
    # People choose their currents to suit their cell, so the currents tell how large it is.
    reach = min(protocol.space.high, 2 * protocol.space.max_rms)
    strongest_pA = reach * plan.pA_per_unit + rig.settings.cell.holding_pA
    strongest = 100 * strongest_pA / _area_um2(rig)
    if strongest <= 0 or _SUITED_LOW <= strongest <= _SUITED_HIGH:
        return {"kind": kind}
    gain = min(max(_SUITED / strongest, _LEAST_GAIN), _MOST_GAIN)
    return {"kind": kind, "input_gain": float(f"{gain:.2g}")}


def _receptor(plan: Plan) -> Table:
    """Tuned to the carrier, with the steep part of its curve well within the protocol's levels."""
    space, carrier = plan.protocol.space, plan.carrier
    assert carrier is not None, "every sound has one"
    best_hz = np.clip(math.sqrt(carrier.low_hz * carrier.high_hz), *_BEST_FREQUENCIES_HZ)
    midpoint = np.clip(space.low + _MIDPOINT_SHARE * (space.high - space.low), *_MIDPOINTS_DB)
    return {
        "kind": "auditory-receptor",
        "best_frequency": f"{best_hz:.0f} Hz",
        "midpoint": f"{midpoint:.0f} {units.SOUND_LEVEL}",
    }


def _visual_neuron(plan: Plan) -> Table:
    """Half saturated, in the dark, by half of the protocol's brightest light."""
    return {"kind": "visual-neuron", "half_saturation": f"{plan.reach[1] / 2:.3g} mW/mm^2"}


_SENSORY_MODELS = {"sound": _receptor, "light": _visual_neuron}


def _model_of(source: RigSource, plan: Plan) -> Table:
    """The model in another rig file, as sensitive to a pA on the plan's rig as it is there."""
    if isinstance(source, str) and not (Path(source).suffix or Path(source).is_file()):
        known = [*KINDS, *(name for name in shipped.rigs() if name.startswith("sim"))]
        if source not in known:
            raise InputError(f'cell: "{source}" is no model cell. {suggest(source, known)}')
    donor = load_rig(source)
    if not _has_model(donor):
        raise InputError(
            f'cell: {source} has no [model]. Name a rig file with driver = "sim", or one of: '
            f"{', '.join(KINDS)}."
        )
    model = donor.settings.to_table()["model"]
    if "terms" in model:  # a fitted twin
        _require_seen_stimuli(plan, donor)
    if "leak" not in model:
        return model  # it is stated in pA, not per area
    return {**model, "input_gain": model["input_gain"] * _area_um2(plan.rig) / _area_um2(donor)}


def _require_seen_stimuli(plan: Plan, twin: Rig) -> None:
    """The limits in a twin's file are the stimuli that it was fitted to."""
    seen, quantity = Limits.for_rig(twin.settings), plan.protocol.quantity
    if seen.quantity != quantity:
        raise InputError(
            f"cell: this twin was fitted to {seen.quantity.name}, and the protocol plays "
            f"{quantity.name}. Choose another cell."
        )
    lowest, highest = plan.reach
    if not (seen.allows(lowest) and seen.allows(highest)):
        raise InputError(
            f"cell: this twin knows only {seen}, and the protocol plays {lowest:g} to "
            f"{highest:g} {quantity.unit}{quantity.with_holding}. Narrow stimulus.min and "
            "stimulus.max, or fit a twin to a wider range of stimuli."
        )


def _area_um2(rig: Rig) -> float:
    return rig.settings.cell.area_um2 or load_rig("sim").settings.cell.area_um2 or math.nan


def _has_model(rig: Rig) -> bool:
    """Whether it has the simulator's [model] table. A lab's driver may use the word otherwise."""
    model = rig.settings.to_table().get("model")
    return isinstance(model, dict) and "input_gain" in model


def _stated_model(rig: Rig) -> Table | None:
    stated = _has_model(rig) and "model" in rig.settings.model_fields_set
    return rig.settings.to_table()["model"] if stated else None


def _table_of(source: RigSource) -> Mapping[str, Any]:
    """The table, without defaults, of a rig that has loaded."""
    if isinstance(source, Mapping):
        return source
    if source in driver_names():
        return {"driver": source}
    return read_toml(Path(source) if Path(source).is_file() else shipped.rigs()[str(source)])
