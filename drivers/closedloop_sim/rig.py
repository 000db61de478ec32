"""The simulated rig: a model cell behind a perfect amplifier."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pkgutil import resolve_name
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from closedloop.arrays import Floats
from closedloop.errors import RigError
from closedloop.quantities import QUANTITIES
from closedloop.rig import (
    Abilities,
    Clock,
    Description,
    Response,
    RigSettings,
    Speaker,
    Stimulus,
    Trace,
    VirtualClock,
    attach_response,
)
from closedloop_sim.common import Outcome, Specimen
from closedloop_sim.description import model_in_words, spikes_in_words
from closedloop_sim.in_turn import InTurn
from closedloop_sim.kinds import KINDS
from closedloop_sim.memo import Memo
from closedloop_sim.model import ModelSettings, with_model_defaults
from closedloop_sim.sweeps import Player, ScheduledTrial
from closedloop_sim.wiring import SOUND_RATE_HZ, as_sensed, require_wirable, resting_input

# The usual rate of a patch recording, which puts about twenty samples on a spike.
VOLTAGE_RATE_HZ = 20_000.0
# The rig's Python runs on one thread, and with more than this it is what takes the time.
_MOST_THREADS = 8


class SimulatedSettings(RigSettings):
    """The rig file of the simulated rig."""

    quantities = tuple(QUANTITIES.values())

    driver: str = "sim"
    model: ModelSettings = Field(default_factory=ModelSettings)
    record_voltage: bool | None = None
    """By default, off for the Wang-Buzsáki neuron and on for the other cells."""
    real_time: bool = False
    threads: Annotated[int, Field(strict=True, ge=1, le=256)] | None = None
    """By default, one for each processor, up to eight."""

    def describe(self) -> Description:
        plain, cell = super().describe(), model_in_words(self.model)
        return replace(
            plain,
            source=f"No living cell was recorded: the responses were simulated with {cell}",
            stand_in="Simulated cell",
            detection=spikes_in_words(self.model),
            incidental=(*plain.incidental, "real_time", "threads", "record_voltage"),
        )

    @model_validator(mode="before")
    @classmethod
    def _suit_the_model(cls, table: Any) -> Any:
        return with_model_defaults(table)

    @model_validator(mode="after")
    def _model_senses_it(self) -> Self:
        require_wirable(self.model, self.quantity)
        return self


class SimulatedRig:
    """Its responses follow from the seed and the stimuli played since opening, and nothing else."""

    Settings = SimulatedSettings

    def __init__(self, settings: SimulatedSettings, seed: int = 0) -> None:
        self.settings = settings
        records_voltage = settings.record_voltage
        if records_voltage is None:
            records_voltage = KINDS[settings.model.kind].runs_on
        self.abilities = Abilities(
            # Beyond any real rig's, but they bound the time and memory of one trial.
            min_sample_interval_s=1e-6,
            max_duration_s=600.0,
            records_voltage=records_voltage,
            simulated=True,
            speaker=Speaker(rate_hz=SOUND_RATE_HZ) if settings.quantity.has_carrier else None,
        )
        self.clock = Clock() if settings.real_time else VirtualClock()
        self._seed = seed
        self._player: Player | None = None

    def __enter__(self) -> Self:
        self._player = self._make_player()
        self._trials = 0
        self._age_s = 0.0
        self._last_end_s = -math.inf
        return self

    def __exit__(self, *exception: object) -> None:
        self._player = None

    def _make_player(self) -> Player:
        settings = self.settings
        specimen = Specimen(settings.model, settings.cell.area_um2, self._seed)
        rate_hz = VOLTAGE_RATE_HZ if self.abilities.records_voltage else None
        kind, holding_pA = KINDS[settings.model.kind], resting_input(settings, settings.model)
        if kind.runs_on:
            return InTurn(resolve_name(kind.cell)(specimen, holding_pA), holding_pA, rate_hz)
        from closedloop_sim.side_by_side import SideBySide

        threads = settings.threads or min(os.cpu_count() or 1, _MOST_THREADS)
        return SideBySide(specimen, holding_pA, rate_hz, threads)

    def play(self, stimuli: Sequence[Stimulus]) -> Iterator[Response]:
        if self._player is None:
            raise RigError("The simulated rig is not open. Play inside `with rig:`.")
        sweeps = self._schedule(stimuli)
        for sweep, outcome in zip(sweeps, self._outcomes(self._player, sweeps), strict=True):
            stimulus = sweep.stimulus
            sweep_s = sweep.onset_s + sweep.duration_s
            self.clock.wait_until(self._last_end_s + stimulus.rest_s)
            start_s = self.clock.now_s()
            self._trials, self._age_s = sweep.trial + 1, sweep.age_s + sweep_s
            self._last_end_s = start_s + sweep_s
            try:
                self.clock.wait_until(self._last_end_s)
            except BaseException as error:
                attach_response(error, self._cut_short(stimulus, outcome, start_s))
                raise
            yield self._response(outcome, start_s)

    def _outcomes(self, player: Player, sweeps: list[ScheduledTrial]) -> Iterator[Outcome]:
        if self.settings.quantity.injects_current:
            yield from player.play(sweeps)
            return
        rendered = Memo[Floats]()
        for sweep in sweeps:  # one at a time, since a rendered sound is large
            sensed = as_sensed(sweep.stimulus, self.settings.model, rendered)
            yield from player.play([sweep._replace(stimulus=sensed)])

    def _schedule(self, stimuli: Sequence[Stimulus]) -> list[ScheduledTrial]:
        """The cell ages by rests and sweeps alone, so that `real_time` changes no response."""
        sweeps, age_s = [], self._age_s
        for trial, stimulus in enumerate(stimuli, self._trials):
            age_s += stimulus.rest_s if trial else 0.0
            onset_s, duration_s = stimulus.onset_s if stimulus.prelude else 0.0, stimulus.duration_s
            sweeps.append(ScheduledTrial(stimulus, trial, age_s, onset_s, duration_s))
            age_s += onset_s + duration_s
        return sweeps

    def _response(self, outcome: Outcome, start_s: float, *flags: str) -> Response:
        voltage_mV, spike_times_s = outcome
        trace = Trace(voltage_mV, VOLTAGE_RATE_HZ) if self.abilities.records_voltage else None
        return Response(start_s, len(spike_times_s), spike_times_s, trace, flags)

    def _cut_short(self, stimulus: Stimulus, outcome: Outcome, start_s: float) -> Response:
        played_s = self.clock.now_s() - start_s
        spikes = np.searchsorted(outcome.spike_times_s, played_s - stimulus.onset_s)
        voltage_mV = outcome.voltage_mV[: int(played_s * VOLTAGE_RATE_HZ)]
        played = Outcome(voltage_mV, outcome.spike_times_s[:spikes])
        return self._response(played, start_s, "cut short")
