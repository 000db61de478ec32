"""Resets and boots: with the Mega's real bootloader under simavr, and the same on the mock."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from closedloop.errors import RigError
from closedloop.rig import attached_response
from closedloop_serial import bootloader, frames
from closedloop_serial.line import Line
from closedloop_serial.messages import HEADER, HELLO, REPLY, RequestKind
from closedloop_serial.mock import bootloader as mock_bootloader
from tests.drivers.serial.emulation import ZERO_CODE, play_and_compare
from tests.drivers.serial.helpers import before_request, mock_rig, noise, step
from tests.drivers.serial.lockstep import LockstepPort, away_from_holding_s, reset_in_mid_stimulus

slow = pytest.mark.slow


def test_holding_is_back_soon_after_a_reset_in_mid_stimulus(emulator):
    error = reset_in_mid_stimulus(emulator, 0.12)
    away_s = away_from_holding_s(emulator)
    assert away_s < 0.5
    assert [event.value - ZERO_CODE for event in emulator.events("dac")[-2:]] == [600, 0]
    assert attached_response(error).flags == ("cut short",)
    stated_s = float(str(error).split("up to ")[1].split()[0])
    assert away_s < stated_s < away_s + 0.3
    # The relay of the circuit hangs on READY, and keeps the frozen sample from the cell.
    reset, dropped, holding, raised = emulator.events("reset", "ready", "dac")[-4:]
    assert (dropped[1:], raised[1:]) == (("ready", 0), ("ready", 1))
    assert dropped.time_us == reset.time_us < holding.time_us < raised.time_us


@slow
@pytest.mark.parametrize(
    "waits", [{}, {"timeout": "60 s", "watchdog": "60 s"}, {"timeout": "0.1 s"}]
)
def test_that_holds_with_firmware_1_0_and_without_dtr_whatever_the_waits(first_emulator, waits):
    first_emulator.resets_by_dtr = False
    for after_s in (0.001, 0.006, 0.06, 0.085):
        error = reset_in_mid_stimulus(first_emulator, after_s, boot_time="0 s", **waits)
        assert "restarted" in str(error)
        assert away_from_holding_s(first_emulator) < 0.5


@slow
def test_that_holds_through_pyserial_too(terminal_emulator, monkeypatch):
    with terminal_emulator.rig() as rig:
        assert not rig._board.link.line.pulse_reset(), "a pseudo-terminal has no DTR"
        before_request(monkeypatch, lambda: terminal_emulator.command("reset"))
        with pytest.raises(RigError, match="restarted"):
            next(rig.play([step(600, 600)]))
    reset, holding = terminal_emulator.events("reset", "dac")[-2:]
    assert (reset.name, holding.value) == ("reset", ZERO_CODE)
    assert holding.time_us - reset.time_us < 2e6


@slow
def test_firmware_1_0_plays_as_it_did(first_emulator):
    with first_emulator.rig(spikes={"dead_time": "0 s"}) as rig:
        first_emulator.command("train 499")  # enough for its longest replies
        errors = play_and_compare(first_emulator, rig, noise(1000))
    assert rig.diagnostics().device["firmware"] == "closedloop_rig 1.0, Mega 2560"
    assert (errors.wrong_samples, errors.wrong_spikes) == (0, 0)
    assert errors.spikes >= 500


@slow
def test_the_mocks_bootloader_keeps_the_real_ones_times(emulator):
    with emulator.rig():
        pass

    def boot_s(baud=500_000, data=b"", after_s=0.2):
        port = LockstepPort(emulator, baud)
        emulator.wait_until(emulator.now_s() + after_s)
        emulator.arrived = b""
        port.write(data)
        return away_from_holding_s(emulator)

    poll = frames.encode(HEADER.pack(RequestKind.STATUS, 9) + bytes(4))
    assert boot_s() == pytest.approx(mock_bootloader.SILENT_BOOT_S, abs=0.01)
    assert boot_s(data=poll) == pytest.approx(0.2 + mock_bootloader.PROGRAMMER_TIMEOUT_S, abs=0.1)
    leaving_s = boot_s(bootloader.BAUD, bootloader.LEAVE) - 0.2
    assert leaving_s == pytest.approx(mock_bootloader.LEAVING_S, abs=0.01)
    assert emulator.arrived.startswith(bootloader.LEAVING)
    # A message that garbled bytes have begun, at each stage of its header.
    for begun in range(1, 5):
        assert boot_s(bootloader.BAUD, b"\x1b\x01\x01\x01"[:begun] + bootloader.LEAVE) < 0.3


@slow
@pytest.mark.parametrize("late_s", [0.002, 0.3])
def test_what_is_left_in_the_bridge_is_not_taken_for_the_boot(emulator, late_s):
    hello = b"\0" + HELLO.pack(1, 2**31 + 5, 4095, 4096, 120, 100, 256)
    for number in (0, 1):
        old = frames.encode(HEADER.pack(RequestKind.HELLO | REPLY, number) + hello)
        emulator.after(late_s + 0.001 * number, lambda old=old: emulator.deliver(old))
    with emulator.rig() as rig:
        assert emulator.now_s() < 1
        assert next(rig.play([step(100, 0.01)])).flags == ()


@slow
def test_a_board_that_an_earlier_program_left_in_its_bootloader_opens(emulator):
    port = LockstepPort(emulator, 500_000)
    emulator.wait_until(0.2)
    port.write(b"\0\0\0")
    emulator.resets_by_dtr = False
    with emulator.rig(boot_time="0 s"):
        assert emulator.now_s() < 0.7


@slow
def test_a_bootloader_that_will_not_leave_is_reset(emulator, monkeypatch):
    monkeypatch.setattr(bootloader, "LEAVE", b"\0")
    assert "was reset" in str(reset_in_mid_stimulus(emulator, 0.1, timeout="0.5 s"))
    assert emulator.events("dac")[-1].value == ZERO_CODE


@slow
def test_the_dismissal_does_not_disturb_a_stimulus(emulator, monkeypatch):
    send = Line.send
    with emulator.rig(spikes={"dead_time": "0 s"}) as rig:
        monkeypatch.setattr(Line, "send", lambda *a: (a[0].dismiss_bootloader(), send(*a)))
        errors = play_and_compare(emulator, rig, noise(1500, interval_s=100e-6))
    assert (errors.wrong_samples, errors.wrong_spikes) == (0, 0)
    assert max(errors.sample_us, errors.spike_us) < 50


def time_off_holding_s(rig):
    rig.clock.wait_until(rig.clock.now_s() + 60)
    log = rig.output_log()
    assert log[-1][1] == 0
    return sum(end - start for (start, level), (end, _) in itertools.pairwise(log) if level)


@settings(max_examples=25)
@given(
    after_s=st.floats(0, 0.3),
    baud=st.sampled_from([9600, 115_200, 500_000]),
    timeout_s=st.sampled_from([0.1, 2, 60]),
    watchdog_s=st.sampled_from([0.5, 60]),
)
def test_on_the_mock_the_sample_stays_until_the_sketch_starts(after_s, baud, timeout_s, watchdog_s):
    with mock_rig(baud=baud, timeout=f"{timeout_s} s", watchdog=f"{watchdog_s} s") as rig:
        rig.inject("reset", after=f"{after_s:.4f} s")
        with pytest.raises(RigError, match="restarted"):
            next(rig.play([step(600, 0.4)]))
    assert mock_bootloader.START_UP_S < time_off_holding_s(rig) - after_s < 2


def test_polls_alone_would_keep_the_mock_in_its_bootloader(monkeypatch):
    monkeypatch.setattr(Line, "dismiss_bootloader", lambda _: False)
    monkeypatch.setattr(Line, "pulse_reset", lambda _: False)
    with mock_rig() as rig:
        rig.inject("reset")
        with pytest.raises(RigError, match="stopped answering"):
            next(rig.play([step(600, 0.4)]))
    assert time_off_holding_s(rig) > 9


def test_a_sketch_that_hangs_is_reset():
    with mock_rig() as rig:
        rig.inject("hang")
        with pytest.raises(RigError, match="stopped answering, and was reset"):
            next(rig.play([step(600, 0.4)]))
    with rig:
        assert next(rig.play([step()])).flags == ()


@pytest.mark.parametrize("boot_time", ["2.5 s", "0 s"])
def test_the_mock_opens_despite_an_old_announcement(boot_time):
    with mock_rig(boot_time=boot_time, mock={"at_open": "old announcement"}) as rig:
        assert rig.clock.now_s() < 1
        # With time to wait for the boot, the driver has not spoken into the bootloader at all.
        assert rig._board.link.bootloader_answers == (1 if boot_time == "0 s" else 0)


def test_onsets_are_stated_truly_despite_the_bridge_and_late_replies():
    batch = [step(800, 0.2 + 0.0007 * i) for i in range(12)]
    for mock, tolerance_s in (({}, 1e-4), ({"delay": 2e-3, "max_delay": "40 ms"}, 0.005)):
        with mock_rig(mock=mock) as rig:
            stated_s = [response.start_s for response in rig.play(batch)]
        true_s = [trial.start_s for trial in rig._device.trials]
        assert np.abs(np.subtract(stated_s, true_s)).max() < tolerance_s
