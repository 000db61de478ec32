"""The table of model cells. A new one needs its keys in `ModelSettings`, a class, and a row."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from closedloop import units
from closedloop.quantities import CURRENT, LIGHT, SOUND, Quantity
from closedloop_sim.glif_keys import GlifKeys
from closedloop_sim.sensory_keys import RECEPTOR_DEFAULTS, VISUAL_DEFAULTS
from closedloop_sim.twin_keys import TwinKeys

if TYPE_CHECKING:
    from closedloop_sim.model import ModelSettings

# What a patch amplifier gives on its usual range.
_PATCH_LIMIT_NA = 2.0


class DefaultLimits(NamedTuple):
    """What [cell] allows unless it says otherwise: a current of either sign, and a voltage."""

    current: float
    unit: str
    min_voltage_mV: float
    max_voltage_mV: float


class Kind(NamedTuple):
    """All that the rest of the simulator knows about one value of `model.kind`."""

    in_words: str
    """Its name in a methods paragraph."""
    cell: str
    """Its `ModelCell`, as "module:class". It is only named, since importing it loads a kernel."""
    keys: frozenset[str]
    """Those that apply to it, beside the ones that every kind has."""
    limits: Callable[["ModelSettings"], DefaultLimits]
    defaults: Mapping[str, str] = {}
    """Where it differs from the defaults in `ModelSettings`."""
    check: Callable[["ModelSettings"], None] | None = None
    """Raises ValueError for settings that are each in range, but cannot go together."""
    runs_on: bool = True
    """Whether it has a resting state, and a trial depends on the one before: a `RunningCell`."""
    senses: Quantity = CURRENT
    takes_any: bool = False
    """Whether it takes the numbers of any quantity as they are, and a sound as its level."""


def _wang_buzsaki_limits(model: "ModelSettings") -> DefaultLimits:
    """Far beyond the paper's currents, and all voltages that they reach: a model takes no harm."""
    density = 500
    reach_mV = 2 * density / model.leak_mS_per_cm2
    return DefaultLimits(density, units.DENSITY, -reach_mV, reach_mV)


def _regular_spiking_limits(_: "ModelSettings") -> DefaultLimits:
    """Nothing opposes a hyperpolarising current, so the window is lower than a real cell's."""
    return DefaultLimits(_PATCH_LIMIT_NA, "nA", -150.0, 0.0)


def _passive_limits(model: "ModelSettings") -> DefaultLimits:
    """All voltages that the currents reach, and room for drift and noise."""
    reach_mV = _PATCH_LIMIT_NA * model.resistance_MOhm + 50
    low_mV, high_mV = model.resting_mV - reach_mV, model.resting_mV + reach_mV
    return DefaultLimits(_PATCH_LIMIT_NA, "nA", low_mV, high_mV)


def _glif_limits(model: "ModelSettings") -> DefaultLimits:
    """A large cell needs more current: up to ten times what holds it at its threshold.

    Its membrane is linear, so after-spike currents can pull it far lower than a real cell goes.
    """
    conductance_uS = 1 / model.resistance_MOhm + model.resonance_nS / 1e3
    rheobase_nA = model.threshold_above_rest_mV * conductance_uS
    return DefaultLimits(max(_PATCH_LIMIT_NA, round(10 * rheobase_nA, 1)), "nA", -250.0, 0.0)


def _twin_limits(_: "ModelSettings") -> DefaultLimits:
    """`fit` narrows the currents to those that the twin has seen."""
    return DefaultLimits(_PATCH_LIMIT_NA, "nA", -150.0, 0.0)


def _check_time_constant(model: "ModelSettings", shortest_ms: float) -> None:
    if model.resistance_MOhm * model.capacitance_pF < 1e3 * shortest_ms:
        raise ValueError(
            f"resistance × capacitance is under {shortest_ms:g} ms. Raise one of them."
        )


def _check_passive(model: "ModelSettings") -> None:
    # Two of the kernel's steps.
    _check_time_constant(model, 0.1)


def _check_drawn_membrane(model: "ModelSettings") -> None:
    """For the cells whose spike is drawn."""
    # Ten of the integrate-and-fire kernel's steps.
    _check_time_constant(model, 1.0)
    # In float32, a slower membrane would lose the change of one step to rounding.
    if model.resistance_MOhm * model.capacitance_pF > 1e6:
        raise ValueError("resistance × capacitance is over 1 s. Lower one of them.")


def _check_glif(model: "ModelSettings") -> None:
    _check_drawn_membrane(model)
    if model.resonance_nS > model.capacitance_pF:
        raise ValueError("capacitance / resonance is under 1 ms. Lower resonance.")
    model.check_reset()
    threshold_mV = model.resting_mV + model.threshold_above_rest_mV
    # From any higher, the drawn spike would be too small for a detector.
    if threshold_mV > -10:
        raise ValueError(
            f"resting + threshold_above_rest is {threshold_mV:g} mV. Keep it at -10 mV or below."
        )


def _check_twin(model: "ModelSettings") -> None:
    model.check_terms()
    _check_drawn_membrane(model)
    # The drawn voltage rises 25 mV at most, and from any higher it would pass for a spike.
    if model.resting_mV > -50:
        raise ValueError(f"resting is {model.resting_mV:g} mV. Keep it at -50 mV or below.")


_MEMBRANE = frozenset({"resistance", "capacitance", "resting"})
_CURRENT_NOISE = frozenset({"noise"})
_ALIVE = frozenset({"bias", "dies_after", "dies_within"})
_CHANNELS = frozenset({"sodium", "potassium", "leak", "threshold"})
_GLIF = frozenset(field.alias or name for name, field in GlifKeys.model_fields.items())
_TWIN = frozenset(field.alias or name for name, field in TwinKeys.model_fields.items())
_SENSORY = _MEMBRANE | _ALIVE | _GLIF | {"receptor_current", "latency"}

KINDS = {
    "wang-buzsaki": Kind(
        in_words="the model neuron of Wang and Buzsáki (1996)",
        cell="closedloop_sim.wang_buzsaki:WangBuzsakiCell",
        keys=_CHANNELS | _CURRENT_NOISE | _ALIVE,
        limits=_wang_buzsaki_limits,
        runs_on=False,
    ),
    "regular-spiking": Kind(
        in_words="a regular-spiking model neuron",
        cell="closedloop_sim.gated:GatedCell",
        keys=_CHANNELS | _CURRENT_NOISE | _ALIVE | {"adaptation"},
        limits=_regular_spiking_limits,
        defaults={
            "sodium": "35 mS/cm^2",
            "potassium": "4 mS/cm^2",
            "leak": "0.05 mS/cm^2",
            "noise": "0.15 uA/cm^2",
        },
    ),
    "passive": Kind(
        in_words="a passive model cell",
        cell="closedloop_sim.gated:GatedCell",
        keys=_MEMBRANE | _CURRENT_NOISE,
        limits=_passive_limits,
        defaults={"noise": "0 uA/cm^2"},
        check=_check_passive,
    ),
    "glif": Kind(
        in_words="a generalised leaky integrate-and-fire neuron (Teeter and others 2018)",
        cell="closedloop_sim.glif:GlifCell",
        keys=_MEMBRANE | _ALIVE | _GLIF,
        limits=_glif_limits,
        defaults={"resistance": "180 Mohm", "capacitance": "100 pF", "resting": "-70 mV"},
        check=_check_glif,
    ),
    "twin": Kind(
        in_words="a twin, which is a stochastic model that was fitted to one cell's spike times",
        cell="closedloop_sim.twin:TwinCell",
        keys=_MEMBRANE | _ALIVE | _TWIN | {"dead_time", "latency"},
        limits=_twin_limits,
        defaults={
            "resistance": "150 Mohm",
            "resting": "-70 mV",
            "dead_time": "2 ms",
            "latency": "0 ms",
        },
        check=_check_twin,
        takes_any=True,
    ),
    # Set to the rates, intervals and adaptation of the grasshopper's (Rokem and others 2006).
    "auditory-receptor": Kind(
        in_words="a model auditory receptor",
        cell="closedloop_sim.sensory:AuditoryReceptor",
        keys=_SENSORY | {"best_frequency", "sharpness", "midpoint", "dynamic_range"},
        limits=_glif_limits,
        defaults=RECEPTOR_DEFAULTS,
        check=_check_glif,
        senses=SOUND,
    ),
    "visual-neuron": Kind(
        in_words="a model visual neuron",
        cell="closedloop_sim.sensory:VisualNeuron",
        keys=_SENSORY | {"half_saturation"},
        limits=_glif_limits,
        defaults=VISUAL_DEFAULTS,
        check=_check_glif,
        senses=LIGHT,
    ),
}


def foreign_keys(kind: str) -> frozenset[str]:
    """The keys of other kinds that do not apply to this one."""
    return frozenset().union(*(other.keys for other in KINDS.values())) - KINDS[kind].keys
