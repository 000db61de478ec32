"""How a stimulus that is no current reaches a model cell on the simulated rig."""

from dataclasses import replace

from closedloop.arrays import Floats
from closedloop.quantities import CURRENT, VOLTS, Quantity
from closedloop.quantities.sound import level_dB
from closedloop.rig import RigSettings, Stimulus
from closedloop_sim.kinds import KINDS
from closedloop_sim.memo import Memo
from closedloop_sim.model import ModelSettings
from closedloop_sim.stimulators import LevelMeter

# As fast as the NI driver plays it.
SOUND_RATE_HZ = 200_000.0
# Plain volts drive the model's current as a patch amplifier's usual command input would.
COMMAND_PA_PER_V = 400.0


def require_wirable(model: ModelSettings, played: Quantity) -> None:
    senses = KINDS[model.kind].senses
    if KINDS[model.kind].takes_any:
        return
    if played != senses and (played, senses) != (VOLTS, CURRENT):
        suited = [name for name, kind in KINDS.items() if kind.senses == played]
        remedy = f'Choose "{suited[0]}", or remove' if suited else "Remove"
        raise ValueError(
            f'model.kind: "{model.kind}" responds to {senses.name}, and the rig plays '
            f"{played.name}. {remedy} [{played.name}]."
        )


def resting_input(settings: RigSettings, model: ModelSettings) -> float:
    """What the cell gets between trials."""
    return settings.bounds.holding * input_gain(settings.quantity, model)


def input_gain(played: Quantity, model: ModelSettings) -> float:
    return COMMAND_PA_PER_V if played == VOLTS and not KINDS[model.kind].takes_any else 1.0


def level_meter(played: Quantity, model: ModelSettings, rate_hz: float) -> LevelMeter | None:
    """What a mock must put between its speaker and this model, if anything."""
    return LevelMeter(rate_hz) if played.has_carrier and KINDS[model.kind].takes_any else None


def as_sensed(stimulus: Stimulus, model: ModelSettings, rendered: Memo[Floats]) -> Stimulus:
    """The same sweep, with samples that the model's `inject` takes. `rendered` keeps sounds."""
    if stimulus.carrier is None:
        return replace(stimulus, samples_pA=stimulus.samples * input_gain(stimulus.quantity, model))
    if KINDS[model.kind].takes_any:
        levels_dB = level_dB(stimulus.samples).clip(0)
        return Stimulus(levels_dB, stimulus.sample_interval_s, stimulus.prelude, stimulus.rest_s)
    times_s = (stimulus.sample_interval_s, stimulus.ramp_s, stimulus.tail_s)
    key = (stimulus.samples.tobytes(), stimulus.carrier, times_s)
    if (pressure_Pa := rendered.get(key)) is None:
        pressure_Pa = replace(stimulus, prelude=()).render(SOUND_RATE_HZ)
        rendered.keep(key, pressure_Pa, len(pressure_Pa) + len(stimulus.samples))
    interval_s = stimulus.duration_s / len(pressure_Pa)
    return Stimulus(pressure_Pa, interval_s, stimulus.prelude, stimulus.rest_s)
