"""Sequences of calls whose effect NI does not document, so that only a real card can confirm it."""

import math
import statistics
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from closedloop.errors import RigError
from closedloop.quantities import Quantity
from closedloop.rig import Clock, Finding, Stimulus
from closedloop_nidaq.acquisition import Acquisition
from closedloop_nidaq.card import Card
from closedloop_nidaq.command import TAIL_S, Command, make_command
from closedloop_nidaq.levels import LevelReader
from closedloop_nidaq.loopback import USUAL_LEVELS, LoopbackSignals, fit
from closedloop_nidaq.messages import explained
from closedloop_nidaq.player import CardPlayer
from closedloop_nidaq.settings import NidaqSettings

SHARE = 0.5
"""Of the way to the cell's limits. Only a cable gets this much."""

# Other random levels correlate by about 0.14, and the right ones by over 0.98 if a cable was found.
_FAITHFUL = 0.95
# A card with two buffers could replay the last sweep but one, so there are more than three.
_SWEEPS_IN_A_ROW = 6
# More than the 8,191 samples that an M or X Series card holds, and long enough to time.
_LONG_TICKS, _LONG_S = 10_000, 1.0
# Reads return some milliseconds late, so only a gross error of the clock shows.
_CLOCK_TOLERANCE = 0.05
# More than two trials of 100 ms: most of a cell's life would then go to waiting.
_MAX_GAP_S = 0.25
# A level counts as reached within this share of the step that led to it.
_LEVEL_TOLERANCE = 0.1
# A step that is cut off ends this early. One that is aborted would otherwise go on for seconds.
_CUT_STEP_S, _ABORTED_STEP_S = 0.02, 3.0

_TELL_US = "Do not record with this card. Send us the file from `selftest --report FILE`."


class _Aborted(Exception):
    """Stands in for Ctrl-C."""


class Sequences:
    """Each check starts from fresh tasks, so that one fault does not fail them all."""

    def __init__(
        self,
        settings: NidaqSettings,
        card: Card,
        player: CardPlayer,
        clock: Clock,
        signals: LoopbackSignals,
        quantity: Quantity,
    ) -> None:
        """`quantity` is the rig's own, for messages. `settings` may be those of `as_volts`."""
        self._settings, self._card, self._player = settings, card, player
        self._clock, self._signals, self._resting = clock, signals, quantity.resting
        self.errors: list[str] = []
        """What NI's driver raised, as opposed to what came back wrong."""

    def run(self) -> list[Finding]:
        checks: dict[str, Callable[[], tuple[str, str | None]]] = {
            "new data": self._new_data,
            "steady lag": self._steady_lag,
            "other lengths": self._other_lengths,
            "long sweep": self._long_sweep,
            "card clock": self._card_clock,
            "between sweeps": self._between_sweeps,
            "abort": self._abort,
            "after an abort": self._after_an_abort,
            "dead time": self._dead_time,
        }
        findings = []
        for name, check in checks.items():
            try:
                findings.append(Finding(name, *check()))
            except RigError as error:
                self.errors.append(str(error))
                findings.append(Finding(name, "failed", str(error)))
            self._player.hold_after(None)
        return findings

    def record(self, stimulus: Stimulus) -> Acquisition:
        """A loopback's volts are no membrane voltage, so the safe window does not apply."""
        return self._play(make_command(stimulus, self._settings, self._card.converter))

    def _new_data(self) -> tuple[str, str | None]:
        seeds = range(_SWEEPS_IN_A_ROW)
        sweeps = [self.record(self._signals.random_levels(SHARE, seed)) for seed in seeds]
        return _came_back(sweeps, "The card replays old samples.")

    def _steady_lag(self) -> tuple[str, str | None]:
        same = self._signals.random_levels(SHARE, seed=0)
        lags = sorted({fit(self.record(same)).lag for _ in range(_SWEEPS_IN_A_ROW)})
        problem = f"The input does not start with the output every time. {_TELL_US}"
        measured = f"{' or '.join(map(str, lags))} in {_SWEEPS_IN_A_ROW} sweeps"
        return measured, problem if len(lags) > 1 else None

    def _other_lengths(self) -> tuple[str, str | None]:
        counts = (USUAL_LEVELS, USUAL_LEVELS + 10, USUAL_LEVELS - 10)
        sweeps = [self.record(self._signals.random_levels(SHARE, n, levels=n)) for n in counts]
        return _came_back(sweeps, "The card does not follow a change of the sweep's length.")

    def _long_sweep(self) -> tuple[str, str | None]:
        ticks = max(_LONG_TICKS, _LONG_S * self._settings.card.rate_hz)
        levels = math.ceil(ticks / self._signals.level_ticks)
        sweep = self.record(self._signals.random_levels(SHARE, seed=0, levels=levels))
        if fit(sweep).correlation > _FAITHFUL:
            return f"{sweep.ticks:,} samples came back as sent", None
        return "came back wrong", f"Samples are lost when they are streamed. {_TELL_US}"

    def _card_clock(self) -> tuple[str, str | None]:
        sweep = self.record(self._signals.step(0.0, _LONG_S))
        assert sweep.start_s is not None
        due_s = (sweep.ticks - sweep.command.start) / self._settings.card.rate_hz - TAIL_S
        taken_s = self._player.ended_s - sweep.start_s
        problem = (
            "The card's clock and the computer's disagree. Close other programs and test again; "
            "if it recurs, run the card's self-test in NI MAX."
        )
        agree = math.isclose(taken_s, due_s, rel_tol=_CLOCK_TOLERANCE)
        return f"a sweep of {due_s:.3f} s took {taken_s:.3f} s", None if agree else problem

    def _between_sweeps(self) -> tuple[str, str | None]:
        """Holding lasts only if the output keeps its last value, which 0 V could not show."""
        whole = self._command(_CUT_STEP_S)
        before_V = self._level_V()
        self._play(replace(whole, volts=whole.volts[: whole.end]))
        share = (self._level_V() - before_V) / (whole.volts[whole.onset] - whole.volts[0])
        problem = f"The output does not keep its value between two sweeps. {_TELL_US}"
        kept = abs(share - 1) <= _LEVEL_TOLERANCE
        return f"the output kept {share:.0%} of its last step", None if kept else problem

    def _abort(self) -> tuple[str, str | None]:
        before_V = self._level_V()
        step_V, taken_s = self._abort_a_step()
        share = (self._level_V() - before_V) / step_V
        if abs(share) <= _LEVEL_TOLERANCE:
            return f"returned to {self._resting} in {1e3 * taken_s:.0f} ms", None
        return f"{share:.0%} of the step stayed on", f"Ctrl-C would not end a stimulus. {_TELL_US}"

    def _after_an_abort(self) -> tuple[str, str | None]:
        self._abort_a_step()
        sweep = self.record(self._signals.random_levels(SHARE, seed=0))
        return _came_back([sweep], "The rest of an aborted sweep stays in the card.")

    def _dead_time(self) -> tuple[str, str | None]:
        step, gaps_s = self._signals.step(0.0, _CUT_STEP_S), []
        self.record(step)
        for _ in range(_SWEEPS_IN_A_ROW):
            ended_s, start_s = self._player.ended_s, self.record(step).start_s
            assert start_s is not None
            gaps_s.append(start_s - ended_s)
        gap_s = statistics.median(gaps_s)
        problem = "That wastes the cell's time. Plug a USB card straight into the computer."
        return f"{1e3 * gap_s:.1f} ms between two stimuli", problem if gap_s > _MAX_GAP_S else None

    def _abort_a_step(self) -> tuple[float, float]:
        """The step's size in volts, and how long the return to holding took."""
        command, aborted_s = self._command(_ABORTED_STEP_S), []

        def abort(_: int) -> None:
            aborted_s.append(self._clock.now_s())
            raise _Aborted

        with suppress(_Aborted):
            self._play(command, abort)
        return command.volts[command.onset] - command.volts[0], self._clock.now_s() - aborted_s[0]

    def _command(self, step_s: float) -> Command:
        return make_command(self._signals.step(SHARE, step_s), self._settings, self._card.converter)

    def _play(
        self, command: Command, after_read: Callable[[int], None] = lambda ticks: None
    ) -> Acquisition:
        acquisition = Acquisition(command, self._settings, self._card.input_range_V)
        try:
            self._player.sweep(acquisition, 0.0, after_read)
        except BaseException as error:
            self._player.hold_after(error)
            raise
        return acquisition

    def _level_V(self) -> float:
        card = self._settings.card
        assert card.input is not None
        with explained(), closing(LevelReader([card.input], card, self._card.calls)) as reader:
            return float(np.mean(reader.read()))


def _came_back(sweeps: list[Acquisition], cause: str) -> tuple[str, str | None]:
    good = [sweep for sweep in sweeps if fit(sweep).correlation > _FAITHFUL]
    measured = f"{len(good)} of {len(sweeps)} sweeps came back as sent"
    return measured, None if len(good) == len(sweeps) else f"{cause} {_TELL_US}"
