"""The tests that play nothing but holding: the line, the board's clock and the spike input."""

import statistics

import numpy as np

from closedloop.quantities import Quantity
from closedloop.rig import Finding
from closedloop_serial.board import Board
from closedloop_serial.line_timing import LineTiming
from closedloop_serial.messages import RequestKind, State
from closedloop_serial.trial import Poll

# Enough for a median, in a fifth of a second.
_PINGS = 50
# Two round trips of 4 ms then leave the clock's rate uncertain by under 1%.
_CLOCK_TEST_S = 1.0
_CLOCK_POLL_S = 0.01
# The Mega's ceramic resonator is good to about 0.5%. A wrong choice of board is off by far more.
_CLOCK_TOLERANCE = 0.02
# The accuracy that the driver promises for spike times.
_SPIKE_TOLERANCE_US = 50
_LOSSY_LINE = "Replies are lost or late. Try a shorter USB cable, without a hub."


def round_trips(board: Board) -> Finding:
    link, clock, trips_s = board.link, board.clock, []
    resent_before = link.resent
    for _ in range(_PINGS):
        asked_s = clock.now_s()
        link.request(RequestKind.ABORT)
        trips_s.append(clock.now_s() - asked_s)
    resent = link.resent - resent_before
    return Finding(
        "serial line",
        f"round trip {1e3 * statistics.median(trips_s):.1f} ms (longest {1e3 * max(trips_s):.1f}), "
        f"{resent} repeats in {_PINGS} requests",
        _LOSSY_LINE if resent else None,
    )


def upload(board: Board) -> Finding:
    """The longest frames, one after another, which a USB bridge may fail at when pings pass."""
    samples = board.settings.device.max_samples
    resent_before, began_s = board.link.resent, board.clock.now_s()
    board.load(np.full(samples, board.dac.holding, np.uint16))
    took_s, resent = board.clock.now_s() - began_s, board.link.resent - resent_before
    planned_s = samples * LineTiming(board.settings.baud).upload_s_per_sample
    return Finding(
        "upload",
        f"{samples} samples in {1e3 * took_s:.0f} ms, where `check` counts on "
        f"{1e3 * planned_s:.0f} ms; {resent} repeats",
        _LOSSY_LINE if resent else None,
    )


def clock_and_spike_input(board: Board) -> tuple[Finding, Finding]:
    trial = board.prepare_level(board.dac.holding, 2 * _CLOCK_TEST_S)
    first = last = trial.start()
    while last.status.state == State.PLAYING and last.heard_s < first.heard_s + _CLOCK_TEST_S:
        board.clock.wait_until(last.asked_s + _CLOCK_POLL_S)
        last = trial.poll()
    trial.abort()
    return _device_clock(first, last), _spike_input(trial.edges_us, board.settings.quantity)


def _spike_input(edges_us: list[int], quantity: Quantity) -> Finding:
    if len(edges_us) == 1 and edges_us[0] <= _SPIKE_TOLERANCE_US:
        return Finding("spike input", f"the trigger's edge came {edges_us[0]} µs after the onset")
    return Finding(
        "spike input",
        f"{len(edges_us)} edges, where one is expected at the onset",
        f"Disconnect the discriminator and {quantity.driven}, and join TRIGGER to SPIKES for this "
        "test (on a bare board, wire pin 47 to pin 49).",
    )


def _device_clock(first: Poll, last: Poll) -> Finding:
    """Each reading of the device's clock lies between a request and its reply."""
    device_s = (last.status.elapsed_us - first.status.elapsed_us) / 1e6
    if last.status.state != State.PLAYING or last.asked_s <= first.heard_s:
        return Finding(
            "device clock",
            "the test ended early",
            "The line stalled, or the board's clock is far too fast. Run the test again.",
        )
    slowest = device_s / (last.heard_s - first.asked_s) - 1
    fastest = device_s / (last.asked_s - first.heard_s) - 1
    wrong = slowest > _CLOCK_TOLERANCE or fastest < -_CLOCK_TOLERANCE
    return Finding(
        "device clock",
        f"{slowest:+.1%} to {fastest:+.1%} against this computer's",
        "Every time would be wrong by that much. Check the board chosen when flashing."
        if wrong
        else None,
    )
