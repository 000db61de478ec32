"""A stored run, as arrays with units."""

from dataclasses import dataclass
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from closedloop.arrays import Ints
from closedloop.errors import InputError
from closedloop.journal import JournalReader, TrialRecord
from closedloop.results.labels import notes_in_words
from closedloop.results.notebook import as_html, data_frame
from closedloop.results.sampling import sample_values
from closedloop.results.summary import summarise
from closedloop.results.summary_text import how_to_go_on, in_words, table
from closedloop.units import quantity, unit_name

Quantity = Any  # pint's, from its application registry


@dataclass(frozen=True, eq=False)
class Trials:
    """Columns with one entry a trial, so that `trials.count[7]` belongs to trial 7."""

    iteration: Ints
    phase: NDArray[np.str_]
    """Either "search" or "validation"."""
    amplitude: Quantity
    """A step's amplitude, or a waveform's mean."""
    count: Ints
    spike_times: list[Quantity | None]
    """From the stimulus's onset. None where the rig only counts."""
    cell_time: Quantity
    """Of the stimulus's onset."""
    flags: list[tuple[str, ...]]
    health: dict[str, Quantity]
    """Resting, noise, spike_height and input_resistance, as far as measured. NaN in the gaps."""
    unit: str = ""
    """That of `amplitude`, as the protocol spells it."""

    def to_dataframe(self) -> Any:
        """A pandas DataFrame of plain numbers, with one row a trial and units in the names."""
        frame = data_frame(
            {
                "iteration": self.iteration,
                "phase": self.phase,
                "amplitude": self.amplitude.magnitude,
                "unit": self.unit,
                "count": self.count,
                "flags": ["|".join(flags) for flags in self.flags],
                "cell_time_s": self.cell_time.magnitude,
                **{
                    f"{name}_{_unit_of(values)}": values.magnitude
                    for name, values in self.health.items()
                },
                "spike_times_s": [None if t is None else t.magnitude for t in self.spike_times],
            }
        )
        return frame.rename_axis("trial")


def _unit_of(values: Quantity) -> str:
    """As it ends the name of a column, here and in a CSV export: mV, uV, MOhm."""
    return (unit_name(f"{values.units:~}") or "").replace("ohm", "Ohm")


class Signal(NamedTuple):
    """Samples, with their times from the stimulus's onset."""

    time: Quantity
    values: Quantity


class Run:
    """A run folder, finished or not. Every call reads the journal as it is now."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._journal = JournalReader(Path(path))
        self._protocol = self._journal.protocol
        self.path = self._journal.folder

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def _repr_html_(self) -> str:
        """A notebook shows this in place of the `repr`."""
        summary = self.summary
        notes = [*notes_in_words(summary), *summary["notes"], *how_to_go_on(summary, self.path)]
        status = in_words(summary).splitlines()[0]
        return as_html(status, [((), table(summary))], notes)

    def __fspath__(self) -> str:
        """A run serves wherever its folder does."""
        return str(self.path)

    @property
    def summary(self) -> dict[str, Any]:
        """What `closedloop show --json` prints."""
        return summarise(self._journal)

    @property
    def trials(self) -> Trials:
        rows = [row for row in self._journal.trials() if row.trial is not None]
        health = {}
        for key in sorted({key for row in rows for key in row.health or {}}):
            name, _, unit = key.rpartition("_")
            values = np.array([(row.health or {}).get(key, np.nan) for row in rows])
            health[name] = quantity(values, unit.replace("Ohm", "ohm"))
        second = quantity(1, "s").units
        return Trials(
            iteration=np.array([row.iteration for row in rows], dtype=np.int64),
            phase=np.array([row.phase for row in rows], dtype=np.str_),
            amplitude=quantity(np.array([row.mean for row in rows]), self._protocol.unit),
            count=np.array([row.count for row in rows], dtype=np.int64),
            spike_times=[
                None if row.spike_times_s is None else row.spike_times_s * second for row in rows
            ],
            cell_time=np.array([row.cell_time_s + row.onset_s for row in rows]) * second,
            flags=[row.flags for row in rows],
            health=health,
            unit=self._protocol.unit,
        )

    def stimulus(self, trial: int) -> Signal:
        """As played, without holding or carrier. Each value lasts until the next."""
        row = self._trial(trial)
        record = self._journal.batch(row.batch)
        samples = record.batch.samples[row.stimulus]
        times_s = record.sample_interval_s * np.arange(len(samples))
        return Signal(quantity(times_s, "s"), quantity(samples, self._protocol.unit))

    def voltage(self, trial: int) -> Signal | None:
        """The raw voltage, baseline and test pulse included. None if the rig recorded none."""
        row = self._trial(trial)
        trace = self._journal.voltage(row.sweep)
        if trace is None:
            return None
        times_s = np.arange(len(trace.samples_mV)) / trace.rate_hz - row.onset_s
        return Signal(quantity(times_s, "s"), quantity(trace.samples_mV.copy(), "mV"))

    def sample(self, count: int, seed: int | None = None) -> Quantity:
        """From the recommended ensemble: step amplitudes, or consecutive samples of a waveform."""
        stored = self._journal.last_decision().ensemble
        return quantity(
            sample_values(self._protocol.kind, stored, count, seed), self._protocol.unit
        )

    def _trial(self, number: int) -> TrialRecord:
        possible = isinstance(number, Integral) and 0 <= number < 2**63
        row = self._journal.trial(int(number)) if possible else None
        if row is None:
            raise InputError(f"{self.path}: has no trial {number}. Trials are numbered from 0.")
        return row
