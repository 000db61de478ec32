"""The tests that play stimuli within the rig's limits, and read the DAC back on A0 and A1."""

import numpy as np

from closedloop.rig import Finding
from closedloop_serial.board import Board, Readback
from closedloop_serial.link import BoardRestarted
from closedloop_serial.messages import MAX_CHUNK_SAMPLES, REFERENCE_CODE, State
from closedloop_serial.strangers import FLASH

# The board's converter measures against its supply, which may be 10% off, and has ten bits.
_READBACK_SHARE, _READBACK_SHARE_OF_RANGE = 0.1, 0.005
# Between the two channels the supply cancels. This leaves 1% of the range for their own offsets,
# and a quarter of a percent for the converter's steps.
_MISMATCH_SHARE_OF_RANGE = 0.0125
# Longer than any test needs, so that only what is being tested ends the trial.
_OPEN_ENDED_S = 600.0
# Long enough to be measured while it plays, even through a slow bridge on a busy computer.
_SWEEP_S = 0.24
# A reset by DTR takes effect within milliseconds, so a board that plays on this long has none.
_RESET_NOTICED_S = 0.3
_RESET_POLL_S = 0.01
# What the manual promises after a reset.
_BACK_AT_HOLDING_S = 2.0
_OUR_FAULT = f"{FLASH} If the fault stays, send us the file that `selftest --report` writes."


class OutputTests:
    """Reads three levels first. Each later test then asks which of them the output is at."""

    def __init__(self, board: Board) -> None:
        self._board, self._dac, self._clock = board, board.dac, board.clock
        self._low, self._high = self._dac.steady_range
        self._holding, self._resting = self._dac.holding, board.settings.quantity.resting
        self._far = max(self._low, self._high, key=lambda code: abs(code - self._holding))
        self._read: dict[int, Readback] = {}

    def run(self) -> list[Finding]:
        for code in (self._low, self._high, self._holding):
            trial = self._board.prepare_level(code, _OPEN_ENDED_S)
            trial.start()
            self._read[code] = self._board.measure()
            trial.abort()
        channel_a = self._channel_a()
        if channel_a.problem:
            return [channel_a]
        sequences = [self._consecutive_sweeps(), self._abort(), self._watchdog(), self._reset()]
        return [channel_a, self._channel_b(), *sequences]

    def _channel_a(self) -> Finding:
        low, high = self._low, self._high
        read_low, read_high = self._read[low].output, self._read[high].output
        floor = _READBACK_SHARE_OF_RANGE * self._board.hello.max_code
        pairs = (low, read_low), (high, read_high), (high - low, read_high - read_low)
        agrees = all(abs(read - sent) <= _READBACK_SHARE * sent + floor for sent, read in pairs)
        return Finding(
            "DAC output",
            f"codes {low} and {high} read back as {read_low} and {read_high}",
            None
            if agrees
            else "The DAC does not follow. Check its power, its wires to pins 51 to 53, that LDAC "
            "is grounded, and the wire from its output to A0.",
        )

    def _channel_b(self) -> Finding:
        """It is read at each level of channel A, since a loose A1 repeats what A0 has just read."""
        name, volts = "DAC channel B", self._board.settings.dac
        if volts.zero_V * volts.full_V >= 0:
            return Finding(name, "not needed, since the command has only one sign")
        references = [read.reference for read in self._read.values() if read.reference is not None]
        if not references:
            return Finding(
                name,
                "not tested: this firmware cannot read it",
                "Runs work with this firmware, but a fault in channel B would shift every stimulus "
                f"unseen. {FLASH} Then wire channel B (the DAC's pin 6) to A1.",
            )
        # Channel A is the yardstick for the converter's supply.
        read_per_code = self._read[self._high].output / self._high
        codes = [reference / read_per_code for reference in references]
        worst = max(codes, key=lambda code: abs(code - REFERENCE_CODE))
        shift = (REFERENCE_CODE - worst) * self._dac.step
        quantity = self._dac.quantity
        decimals = 0 if quantity.injects_current else 3
        tolerance = _MISMATCH_SHARE_OF_RANGE * self._board.hello.max_code
        return Finding(
            name,
            f"code {REFERENCE_CODE} read back as {worst:.0f}",
            None
            if abs(worst - REFERENCE_CODE) <= tolerance
            else f"If that is its true level, the output is off by "
            f"{shift:+.{decimals}f} {quantity.unit}, between trials too. Attach no cell. Check "
            "that the DAC's pin 6 gives 2.048 V, and its wire to A1.",
        )

    def _consecutive_sweeps(self) -> Finding:
        """Waveforms of one length and several uploads each, so that only their data differ."""
        samples = min(2 * MAX_CHUNK_SAMPLES, self._board.settings.device.max_samples)
        interval_us = max(round(1e6 * _SWEEP_S / samples), self._board.hello.min_interval_us)
        levels, faults = (self._low, self._high, self._high, self._low), []
        for number, code in enumerate(levels, 1):
            trial = self._board.prepare(np.full(samples, code, np.uint16), interval_us)
            trial.start()
            right_level = self._is_at(code)
            poll = trial.poll()
            trial.follow(poll)
            if poll.status.state != State.PLAYING:
                faults.append(f"sweep {number} was over before it could be measured")
            elif not right_level:
                faults.append(f"sweep {number} played other data")
            elif not self._is_at(self._holding):
                faults.append(f"sweep {number} did not end at {self._resting}")
            elif len(trial.edges_us) != 1 or trial.response().flags:
                faults.append(f"sweep {number} was flagged, or had other than one trigger")
        all_well = f"each of {len(levels)} played its own data, then {self._resting}"
        return _verdict("consecutive sweeps", faults, all_well)

    def _abort(self) -> Finding:
        trial = self._board.prepare_level(self._far, _OPEN_ENDED_S)
        trial.start()
        faults = [] if self._is_at(self._far) else ["the stimulus did not begin"]
        asked_s = self._clock.now_s()
        trial.abort()
        took_ms = 1e3 * (self._clock.now_s() - asked_s)
        if not self._is_at(self._holding):
            faults.append(f"the output did not return to {self._resting}")
        return _verdict("abort", faults, f"at {self._resting} within {took_ms:.1f} ms")

    def _watchdog(self) -> Finding:
        """Be silent as a crashed computer is, but for what a board's slow reply would set off."""
        trial = self._board.prepare_level(self._far, _OPEN_ENDED_S)
        trial.start()
        # On some bridge, the change of baud rate in this might reset the board.
        self._board.link.line.dismiss_bootloader()
        self._clock.wait_until(self._clock.now_s() + 1.5 * self._board.settings.watchdog_s)
        status = trial.poll().status
        ended = status.state == State.HOST_SILENT and self._is_at(self._holding)
        trial.abort()
        faults = [] if ended else ["the stimulus went on while the computer was silent"]
        all_well = f"at {self._resting} after {status.elapsed_us / 1e3:.0f} ms"
        return _verdict("watchdog", faults, all_well)

    def _reset(self) -> Finding:
        away_s = self._reset_during_a_stimulus()
        if away_s is None:
            return Finding("reset", "not tested: this port cannot reset the board")
        try:
            # Before it is configured again, the level can only have come from its EEPROM.
            returned = self._is_at(self._holding)
            faults = [] if returned else [f"the output did not return to {self._resting}"]
            measured = f"at {self._resting} within {away_s:.2f} s"
        except BoardRestarted:
            faults, measured = [], f"running within {away_s:.2f} s; this firmware shows no more"
        self._board.configure()
        if away_s > _BACK_AT_HOLDING_S:
            faults.append(f"the board took {away_s:.1f} s to start again")
        return _verdict("reset", faults, measured)

    def _reset_during_a_stimulus(self) -> float | None:
        """How long the board takes to answer again, polled as in a run. None if it plays on."""
        trial = self._board.prepare_level(self._far, _OPEN_ENDED_S)
        trial.start()
        if self._board.link.line.pulse_reset():
            reset_s = self._clock.now_s()
            try:
                while self._clock.now_s() < reset_s + _RESET_NOTICED_S:
                    self._clock.wait_until(trial.poll().asked_s + _RESET_POLL_S)
            except BoardRestarted:
                return self._clock.now_s() - reset_s
        trial.abort()
        return None

    def _is_at(self, code: int) -> bool:
        # The levels that must be told apart are at least half of the range from each other.
        tolerance = (self._read[self._high].output - self._read[self._low].output) / 4
        return abs(self._board.measure().output - self._read[code].output) <= tolerance


def _verdict(name: str, faults: list[str], all_well: str) -> Finding:
    return Finding(name, "; ".join(faults), _OUR_FAULT) if faults else Finding(name, all_well)
