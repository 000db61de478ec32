"""One trial on the device: started once, followed to its end, its spikes collected on the way."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from closedloop.rig import Clock, Response
from closedloop_serial.line_timing import LineTiming
from closedloop_serial.link import Link
from closedloop_serial.messages import (
    INDEX,
    LATE_SAMPLE,
    PLAY,
    SPIKE_OVERFLOW,
    SPIKE_TIME,
    STATUS,
    RequestKind,
    State,
    Status,
)
from closedloop_serial.settings import SerialSettings

# The device's 256 spikes then last up to 5 kHz, and a reset is noticed soon.
_LONGEST_POLL_S = 0.05
# So that a few lost polls do not set the watchdog off.
_POLLS_PER_WATCHDOG = 5


class Poll(NamedTuple):
    """The device was in this status at some time between asking and hearing."""

    asked_s: float
    heard_s: float
    status: Status


class BoardTrial:
    """One playing of a loaded waveform. It checks all that the device says of it."""

    def __init__(
        self,
        link: Link,
        settings: SerialSettings,
        clock: Clock,
        waveform: int,
        samples: int,
        interval_us: int,
    ) -> None:
        self._link, self._settings, self._clock = link, settings, clock
        self._timing = LineTiming(settings.baud)
        self._play = PLAY.pack(waveform, samples, interval_us)
        self._duration_us = samples * interval_us
        self._number = link.next_number
        self._earliest_onset_s, self._latest_onset_s = clock.now_s(), math.inf
        self._acknowledged = False
        self._newest: Status | None = None
        self.may_have_begun = False
        self.edges_us: list[int] = []

    def start(self) -> Poll:
        self.may_have_begun, self._earliest_onset_s = True, self._clock.now_s()
        reply = self._link.request(RequestKind.PLAY, self._play)
        self._acknowledged = True
        return self._take(reply, self._earliest_onset_s)

    def poll(self) -> Poll:
        """Collect spikes. This also tells the device's watchdog that the host is alive."""
        asked_s = self._clock.now_s()
        return self._take(
            self._link.request(RequestKind.STATUS, INDEX.pack(len(self.edges_us))), asked_s
        )

    def follow(self, poll: Poll, between_polls: Callable[[], None] = lambda: None) -> None:
        """Return when the output is at holding and all spikes are in."""
        every_s = min(_LONGEST_POLL_S, self._settings.watchdog_s / _POLLS_PER_WATCHDOG)
        advanced = poll
        while poll.status.state == State.PLAYING or len(self.edges_us) < poll.status.spikes:
            between_polls()
            if len(self.edges_us) == poll.status.spikes:
                left_s = (self._duration_us - poll.status.elapsed_us) / 1e6
                # A poll just before the end would delay the one that sees it.
                wait_s = left_s + self._timing.end_margin_s if left_s < 1.5 * every_s else every_s
                self._clock.wait_until(poll.asked_s + wait_s)
            collected, poll = len(self.edges_us), self.poll()
            if poll.status.state != State.PLAYING:
                if len(self.edges_us) == collected < poll.status.spikes:
                    raise self._link.wrong_firmware("it withholds spike times")
            elif poll.status.elapsed_us > advanced.status.elapsed_us:
                advanced = poll
            elif poll.asked_s - advanced.heard_s > self._settings.timeout_s:
                raise self._link.wrong_firmware("its clock has stopped")

    def abort(self) -> None:
        """Go to holding. A PLAY still on its way cannot act after this, as its number is lower."""
        asked_s = self._clock.now_s()
        payload = self._link.request(RequestKind.ABORT)
        status = self._status(payload)
        if not self._acknowledged and (status.trial != self._number or status.state == State.IDLE):
            self.may_have_begun = False
            return
        poll = self._take(payload, asked_s)
        if poll.status.state == State.PLAYING:
            raise self._link.wrong_firmware("it plays on after ABORT")
        self.follow(poll)

    def response(self, *, broken_off: bool = False) -> Response:
        status = self._newest
        device_flags = status.flags if status else 0
        flags = {
            "cut short": broken_off or status is None or status.state != State.DONE,
            "spike overflow": device_flags & SPIKE_OVERFLOW,
            "late sample": device_flags & LATE_SAMPLE,
            # A later firmware may know of faults that this driver does not.
            "device fault": device_flags & ~(SPIKE_OVERFLOW | LATE_SAMPLE),
        }
        dead_time_us = max(1, round(1e6 * self._settings.spikes.dead_time_s))
        spikes_us: list[int] = []
        for edge_us in self.edges_us:
            if not spikes_us or edge_us - spikes_us[-1] >= dead_time_us:
                spikes_us.append(edge_us)
        return Response(
            start_s=self._onset_s(),
            count=len(spikes_us),
            spike_times_s=np.array(spikes_us, np.float64) / 1e6,
            flags=tuple(flag for flag, raised in flags.items() if raised),
        )

    def _onset_s(self) -> float:
        """When PLAY should have arrived, unless the replies show that it was later or sooner."""
        if self._newest is None:
            return self._earliest_onset_s
        if_prompt_s = self._earliest_onset_s + self._timing.way_there_s(PLAY.size)
        if_delayed_s = self._latest_onset_s - self._timing.longest_way_back_s(STATUS.size)
        onset_s = min(max(if_prompt_s, if_delayed_s), self._latest_onset_s)
        # On a long trial, a board whose clock is fast makes the latest onset seem too early.
        return max(onset_s, self._earliest_onset_s)

    def _status(self, payload: bytes) -> Status:
        if len(payload) < STATUS.size or (len(payload) - STATUS.size) % SPIKE_TIME.size:
            raise self._link.wrong_firmware("its status has the wrong length")
        return Status(*STATUS.unpack_from(payload))

    def _take(self, payload: bytes, asked_s: float) -> Poll:
        status, known = self._status(payload), len(self.edges_us)
        if status.trial != self._number or status.state == State.IDLE:
            raise self._link.wrong_firmware("it reports on another trial")
        if status.elapsed_us > self._duration_us or (
            status.state == State.DONE and status.elapsed_us < self._duration_us
        ):
            raise self._link.wrong_firmware("the trial has the wrong length")
        sent_us = np.frombuffer(payload, "<u4", offset=STATUS.size).tolist()
        new_us = sent_us[known - status.released :]
        times_us = [*self.edges_us[-1:], *new_us, self._duration_us - 1]
        if (
            not status.released <= known <= status.spikes - len(new_us)
            or status.spikes > self._duration_us
            or times_us != sorted(times_us)
        ):
            raise self._link.wrong_firmware("its spike times are out of order")
        self.edges_us += new_us
        self._newest, heard_s = status, self._clock.now_s()
        self._latest_onset_s = min(self._latest_onset_s, heard_s - status.elapsed_us / 1e6)
        return Poll(asked_s, heard_s, status)
