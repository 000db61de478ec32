"""Plays one sweep at a time on a card, and returns to holding whatever happens."""

import math
from collections.abc import Callable

from nidaqmx.errors import Error

from closedloop.errors import ClosedLoopError, RigError
from closedloop.rig import Clock, Response, attach_response, attached_response
from closedloop.rig.amplifier import AmplifierError
from closedloop.telegraphs import AmplifierWatch, flag_for
from closedloop_nidaq.acquisition import Acquisition
from closedloop_nidaq.card import Card
from closedloop_nidaq.command import LEAD_S, TAIL_S
from closedloop_nidaq.messages import explain, explained, is_overrun
from closedloop_nidaq.settings import NidaqSettings
from closedloop_nidaq.signals import signals_deferred

PIECE_S = 0.05
"""The input is read in pieces. Between two, Ctrl-C or an unsafe voltage can end the trial."""
MAX_OVERRUNS = 3
"""One overrun is a hiccup of the computer. This many in a row will not pass by themselves."""
# A telegraph is read this long before a rest ends: late, but in time to arm the card.
_ARMING_S = 0.05


class CardPlayer:
    """The life of a sweep, from the rest before it. Each opening of the rig gets a new one."""

    def __init__(
        self, card: Card, watch: AmplifierWatch, clock: Clock, settings: NidaqSettings
    ) -> None:
        self.ended_s = -math.inf
        """When the output last returned to holding."""
        self._card, self._watch, self._clock = card, watch, clock
        self._rate_hz, self._quantity = settings.card.rate_hz, settings.quantity
        self._overruns = 0
        self._warned = False
        self._held_for_gain = 1.0

    def trial(self, acquisition: Acquisition, rest_s: float) -> Response:
        """Anything that is raised carries what there is of the trial."""
        try:
            try:
                return self._attempt(acquisition, rest_s)
            except BaseException as error:
                self._break_off(acquisition, error)
                raise
        except BaseException as error:
            # A second signal, or a failure to hold, replaced the first error.
            if attached_response(error) is None:
                self._break_off(acquisition, error)
            raise

    @explained()
    def sweep(
        self, acquisition: Acquisition, rest_s: float, after_read: Callable[[int], None]
    ) -> None:
        """`after_read` gets the number of new ticks, and may raise. Then call `hold_after`."""
        command = acquisition.command
        self._card.arm(command.volts)
        self._clock.wait_until(self.ended_s + rest_s - LEAD_S)
        acquisition.start_s = self._clock.now_s() + command.start / self._rate_hz
        self._card.start()
        piece = math.ceil(PIECE_S * self._rate_hz)
        while left := len(command.volts) - acquisition.ticks:
            # The last piece takes the tail with it.
            ticks = left if acquisition.ticks + piece >= command.end - command.start else piece
            self._card.read(acquisition, ticks)
            after_read(ticks)
        self.ended_s = self._clock.now_s() - TAIL_S
        self._card.stop()

    def hold(self) -> None:
        """Raises nidaqmx's own errors."""
        self._card.hold(self._watch.excess_gain)
        self._held_for_gain, self._warned = self._watch.excess_gain, False

    def hold_after(self, error: BaseException | None) -> None:
        """Return to holding. If that fails, say so once, along with the error that came first."""
        try:
            self.hold()
        except Error as failure:
            if not self._warned:
                self._warned = True
                cause = error if isinstance(error, ClosedLoopError) else explain(failure)
                raise RigError(
                    f"The output could not be returned to {self._quantity.resting}, and may still "
                    f"drive the cell: switch off {self._quantity.driven} now. {cause}"
                ) from error
        finally:
            self.ended_s = self._clock.now_s()

    def _attempt(self, acquisition: Acquisition, rest_s: float) -> Response:
        def look_for_danger(ticks: int) -> None:
            self._watch.during_trial()
            if danger := acquisition.danger(ticks):
                error = RigError(f"The trial was broken off: {danger}.")
                if self._watch.telegraph is not None:
                    # A changed gain looks like an unsafe voltage, and is then the cause to name.
                    self.hold_after(error)
                    self._watch.after_trial()
                raise error

        self._await_amplifier(rest_s)
        flags: tuple[str, ...] = ()
        try:
            self.sweep(acquisition, rest_s, look_for_danger)
            self._overruns = 0
        except RigError as error:
            if not is_overrun(error.__cause__) or acquisition.start_s is None:
                raise
            # An overrun costs one trial, and not the run, unless it keeps happening.
            self._overruns += 1
            if self._overruns >= MAX_OVERRUNS:
                raise
            self.hold_after(error)
            flags = ("overrun", "cut short")
        flags += tuple(f"card warning {code}" for code in self._card.calls.take_doubts())
        self._watch.after_trial()
        return acquisition.response(*flags)

    def _await_amplifier(self, rest_s: float) -> None:
        if self._watch.telegraph is not None:
            self._clock.wait_until(self.ended_s + rest_s - _ARMING_S)
            self._watch.before_trial()
            if self._held_for_gain != self._watch.excess_gain:  # it has been put right since
                self.hold_after(None)

    def _break_off(self, acquisition: Acquisition, error: BaseException) -> None:
        with signals_deferred(deliver=False):  # the trial is being stopped already
            self.hold_after(error)
            if acquisition.start_s is not None:
                attach_response(error, acquisition.response(*_flags_after(error, acquisition)))


def _flags_after(error: BaseException, acquisition: Acquisition) -> tuple[str, ...]:
    if isinstance(error, AmplifierError):
        whole = acquisition.ticks == len(acquisition.command.volts)
        return (flag_for(error),) if whole else (flag_for(error), "cut short")
    return ("overrun", "cut short") if is_overrun(error.__cause__) else ("cut short",)
