"""The file that was played to a cell whose own file holds only its voltage, or its spikes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from closedloop.analysis.fit.onset import find_onset_s
from closedloop.analysis.fit.pieces import MOST_READ_S, SHORTEST_TRIAL_MS, Played, fluctuates
from closedloop.analysis.fit.stated import Stated
from closedloop.analysis.fit.stimulus_columns import read_columns
from closedloop.analysis.fit.stimulus_units import in_twins_unit
from closedloop.arrays import Floats
from closedloop.errors import InputError
from closedloop.recordings import Sweep
from closedloop.recordings.reading import blaming


class StimulusFile:
    """Its sweeps were played in turn, and from the first again when they ran out."""

    def __init__(self, path: Path, onset_s: float | None, stated: Stated) -> None:
        """`onset_s` is where in a trial the file began. None if the user has not said."""
        self.path, self._onset_s = path, onset_s
        self._notes: list[str] = []
        columns = read_columns(path, stated)
        with blaming(path):
            self.quantity, self._sweeps = in_twins_unit(columns, stated, self._notes)
        if not any(fluctuates(each.samples, each.rate_hz, self.quantity) for each in self._sweeps):
            raise InputError(
                f"{path}: is steady, or has only a few steps, which do not show how a cell follows "
                "a changing stimulus. Play 10 s or more of noise or of random pulses. If this is "
                "such a file, check its unit."
            )
        self._start_s = columns.start_s
        self._found_s: list[float] = []
        self._played = 0
        self.missed = 0
        """The sweeps in whose voltage it was looked for in vain."""

    def played_into(self, sweep: Sweep) -> Sweep:
        """The next recorded sweep, with this file as its current."""
        own, onset_s = self._next(), self._onset_s
        if onset_s is None:
            if (onset_s := find_onset_s(sweep, own)) is None:
                self.missed += 1
            else:
                self._found_s.append(onset_s)
        # The middle of each recorded sample, so that rounding cannot move an edge.
        times_s = (np.arange(len(sweep.samples)) + 0.5) / sweep.rate_hz - (onset_s or 0.0)
        places = np.floor(times_s * own.rate_hz).astype(np.int64)
        current_pA = np.pad(own.samples, 1).take(places + 1, mode="clip")
        holding_pA = sweep.holding_pA or 0.0
        return replace(sweep, current_pA=current_pA + holding_pA, holding_pA=holding_pA)

    def answered_by(self, spike_times_s: Floats, recorded_s: float | None) -> Played:
        """The next trial, of which only the spikes are known, and perhaps how long it lasted."""
        own = self._next()
        onset_s = self._start_s if self._onset_s is None else self._onset_s
        if self._onset_s is None:
            began = f"{onset_s:g} s into" if onset_s else "at the start of"
            self._notes.append(f"it was taken to begin {began} each trial. If not, give --onset.")
        if self.quantity.linear:
            self._notes.append(
                f"between stimuli, the cell was taken to get 0 {self.quantity.unit}. If it got "
                f'more, set "{self.quantity.holding_key}" in the rig file.'
            )
        span_s = MOST_READ_S if recorded_s is None else min(recorded_s - onset_s, MOST_READ_S)
        samples = own.samples[: max(round(span_s * own.rate_hz), 0)]
        if 1e3 * len(samples) / own.rate_hz < SHORTEST_TRIAL_MS:
            raise InputError(
                f"{self.path}: under {SHORTEST_TRIAL_MS:g} ms of it lie within a trial. Check "
                "--onset, and the unit of its times."
            )
        return Played(
            samples, 1 / own.rate_hz, spike_times_s - onset_s, 0.0, quantity=self.quantity
        )

    def require_whole_rounds(self, trials: int, source: Path) -> None:
        """A trial without spikes leaves no trace in their file, and would shift all after it."""
        if trials % len(self._sweeps):
            raise InputError(
                f"{self.path}: has {len(self._sweeps)} sweeps, and {source} has {trials} trials, "
                "so it is not clear which belong together. List a trial for each sweep that was "
                "played, in a table with the columns trial and time."
            )

    def notes(self) -> list[str]:
        notes = list(dict.fromkeys(self._notes))
        if self._found_s:
            first, last = (f"{1e3 * at(self._found_s):g}" for at in (min, max))
            onsets = first if first == last else f"{first} to {last}"
            notes.append(f"by the voltage, it began {onsets} ms into each sweep.")
        if self.missed:
            notes.append(
                f"the voltage does not clearly follow it in {self.missed} of {self._played} "
                "sweeps, where it was taken to begin with the sweep. Check that this is the file "
                "that was played, and at its own sample rate. If it began later, give --onset."
            )
        return [f"{self.path}: {note}" for note in notes]

    def _next(self) -> Sweep:
        self._played += 1
        return self._sweeps[(self._played - 1) % len(self._sweeps)]
