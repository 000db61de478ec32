"""Tests a serial rig, through a wire from its trigger output to its spike input."""

from closedloop.rig import Finding
from closedloop_serial.board import Board
from closedloop_serial.selftest import timing
from closedloop_serial.selftest.output import OutputTests

# With fewer levels than this, one step of the DAC is over 2% of the cell's range.
_FEWEST_LEVELS = 50


def run_selftest(board: Board) -> list[Finding]:
    findings = [
        Finding("firmware", f"{board.name}; {board.hello.max_samples} samples"),
        _resolution(board),
        timing.round_trips(board),
        timing.upload(board),
    ]
    device_clock, spike_input = timing.clock_and_spike_input(board)
    findings += [device_clock, spike_input]
    # Without the wire a cell may be attached, and it should get no stimulus from a test.
    if spike_input.problem:
        return [*findings, Finding("DAC output", "not tested", "Mend the spike input first.")]
    return findings + OutputTests(board).run()


def _resolution(board: Board) -> Finding:
    levels = board.dac.highest - board.dac.lowest + 1
    step = f"{abs(board.dac.step):.3g} {board.dac.quantity.unit}"
    measured = f"{step} a step, {levels} levels within the limits"
    if levels >= _FEWEST_LEVELS:
        return Finding("resolution", measured)
    remedy = "Put a voltage divider after the board, and correct [dac]."
    if board.settings.quantity.injects_current:
        remedy = "Lower the amplifier's command gain, or divide the DAC's output."
    return Finding("resolution", measured, f"That is coarse. {remedy}")
