"""What goes into a rig for one trial, and what comes back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from closedloop.arrays import Floats
from closedloop.quantities import CURRENT, Carrier, Quantity
from closedloop.quantities.carrier import Gain


class Segment(NamedTuple):
    """A constant current, added to the holding current."""

    current_pA: float
    duration_s: float

    @property
    def value(self) -> float:
        """In the unit of the stimulus's quantity. Only a current's is ever other than zero."""
        return self.current_pA


@dataclass(frozen=True, eq=False)
class Stimulus:
    """One sweep: a rest, then the prelude, then the samples. All add to the holding current.

    Each sample is held for `sample_interval_s`, so a step is a single sample. The prelude (a
    baseline, a test pulse) goes only to rigs that record voltage. `rest_s` is the least time at
    holding since the previous sweep ended; a driver may upload during it.

    Only a rig that states another quantity gets one. `samples` are then in that quantity's unit,
    and add to the background of light. For sound they are the envelope, as RMS pressure in Pa.
    """

    samples_pA: Floats
    sample_interval_s: float
    prelude: tuple[Segment, ...] = ()
    rest_s: float = 0.0
    quantity: Quantity = CURRENT
    carrier: Carrier | None = None
    ramp_s: float = 0.0
    """A sound rises and falls as a raised cosine, for this long at each end of its duration."""
    tail_s: float = 0.0
    """The samples' last stretch, if that is at holding and only recorded. A sound ends before."""

    @property
    def samples(self) -> Floats:
        """The neutral name of `samples_pA`."""
        return self.samples_pA

    @property
    def duration_s(self) -> float:
        return len(self.samples_pA) * self.sample_interval_s

    @property
    def onset_s(self) -> float:
        """When the first sample starts, from the start of the sweep."""
        return sum(segment.duration_s for segment in self.prelude)

    @property
    def sweep_s(self) -> float:
        return self.onset_s + self.duration_s

    def render(self, rate_hz: float, gain: Gain | None = None) -> Floats:
        """Prelude and samples on a clock of `rate_hz`, each edge on the nearest tick.

        A sound comes as pressure in Pa, or as volts if `gain` gives the speaker's volts per Pa.
        """
        if self.carrier is None:
            return self._held(rate_hz)
        onset = round(self.onset_s * rate_hz)
        envelope = self.envelope(rate_hz)
        sound = envelope  # silence asks nothing of `gain`, and so needs no calibration
        if envelope.any():
            sound = envelope * self.carrier.wave(len(envelope), rate_hz, gain)
        return np.pad(sound, (onset, round(self.duration_s * rate_hz) - len(sound)))

    def envelope(self, rate_hz: float) -> Floats:
        """A sound's RMS pressure from its onset to its end, with its ramps.

        It runs straight from the middle of one sample to the next, since steps would click.
        """
        sounding_s = self.duration_s - self.tail_s
        samples = self.samples[: round(sounding_s / self.sample_interval_s)]
        times_s = (np.arange(round(sounding_s * rate_hz)) + 0.5) / rate_hz
        middles_s = (np.arange(len(samples)) + 0.5) * self.sample_interval_s
        envelope = np.interp(times_s, middles_s, samples)
        if self.ramp_s > 0:
            from_end_s = np.minimum(times_s, sounding_s - times_s)
            ramping = from_end_s < self.ramp_s
            envelope[ramping] *= np.sin(np.pi / 2 * from_end_s[ramping] / self.ramp_s) ** 2
        return envelope

    def _held(self, rate_hz: float) -> Floats:
        levels = np.concatenate([[s.current_pA for s in self.prelude], self.samples_pA])
        prelude_edges = np.cumsum([0.0, *(s.duration_s for s in self.prelude)])
        sample_ends = self.sample_interval_s * np.arange(1, len(self.samples_pA) + 1)
        edges_s = np.concatenate([prelude_edges, self.onset_s + sample_ends])
        return np.repeat(levels, np.diff(np.rint(edges_s * rate_hz).astype(np.int64)))


@dataclass(frozen=True, eq=False)
class Trace:
    """Membrane voltage from the start of the sweep, prelude included. It may run past the end."""

    samples_mV: NDArray[np.float32]
    rate_hz: float


@dataclass(frozen=True, eq=False)
class Response:
    """The spikes between a stimulus's onset and its end.

    `start_s` is when the sweep began, on the rig's clock. Spike times count from the onset, and
    are None on a device that only counts. Any flag ("clipped", "overrun", "cut short", ...) keeps
    the trial from steering the search.
    """

    start_s: float
    count: int
    spike_times_s: Floats | None = None
    voltage: Trace | None = None
    flags: tuple[str, ...] = ()


def attach_response(error: BaseException, response: Response) -> None:
    """Hand what there is of a broken-off trial to the journal, on the error that ends `play`."""
    vars(error)["closedloop_response"] = response


def attached_response(error: BaseException) -> Response | None:
    """The trial that `error` broke off, or None if no stimulus had begun."""
    return vars(error).get("closedloop_response")
