"""The compiled sketch under simavr, through the real driver."""

import random

import numpy as np
import pytest
import serial

from closedloop.errors import RigError
from closedloop.rig import attached_response
from closedloop_serial import frames
from closedloop_serial.messages import HEADER, INDEX, REPLY, RequestKind
from tests.drivers.serial import fuzzing
from tests.drivers.serial.emulation import ZERO_CODE, play_and_compare
from tests.drivers.serial.helpers import before_request, noise, step

pytestmark = pytest.mark.slow


def codes(emulator):
    return [event.value for event in emulator.events("dac")]


def test_the_sketch_builds_without_a_warning(built):
    assert "Sketch uses" in built.report
    assert not [s for s in built.report.splitlines() if "warning" in s and "/sketch/" in s]


@pytest.mark.parametrize(
    ("stimulus", "source"),
    [
        pytest.param(noise(4060), "cell", id="the paper's waveform"),
        pytest.param(noise(4096, interval_s=100e-6), "train 1663", id="largest and fastest"),
        pytest.param(noise(3, interval_s=0.070_001), "train 997", id="samples of several laps"),
        pytest.param(noise(9, interval_s=0.01), "train 1001", id="the longest single lap"),
        pytest.param(step(2000, 100e-6), "train 30", id="the shortest step"),
    ],
)
def test_every_sample_is_exact_and_every_spike_within_50_us(emulator, stimulus, source):
    emulator.command(source)
    with emulator.rig(spikes={"dead_time": "0 s"}) as rig:
        errors = play_and_compare(emulator, rig, stimulus)
    assert (errors.wrong_samples, errors.wrong_spikes) == (0, 0)
    assert errors.spikes > 0
    assert max(errors.sample_us, errors.spike_us) < 50
    assert not emulator.events("overrun")
    assert emulator.events("free")[-1].value > 200, "the stack comes too near the variables"


def test_chatter_around_the_end_of_a_sample_is_timed_in_the_right_sample(emulator):
    emulator.command("train 201")  # so that the pairs come at every phase of the samples
    with emulator.rig(spikes={"dead_time": "0 s"}) as rig:
        for delay_us in (2, 4, 6, 9, 15):
            emulator.command(f"chatter {delay_us}")
            errors = play_and_compare(emulator, rig, noise(240, interval_s=100e-6))
            assert errors.spikes >= 118
            assert errors.spike_us < 50


def test_a_long_step_streams_more_spikes_than_the_buffer_holds(emulator):
    emulator.command("train 4999")
    with emulator.rig() as rig:
        errors = play_and_compare(emulator, rig, step(500, 1.5))
    assert errors.spikes >= 300
    assert errors.wrong_spikes == 0
    assert max(errors.sample_us, errors.spike_us) < 50


@pytest.mark.parametrize("period_us", [2, 40])
def test_an_oscillating_input_is_reported_and_the_stimulus_still_ends_on_time(emulator, period_us):
    emulator.command(f"train {period_us}")
    with emulator.rig() as rig:
        (response,) = rig.play([noise(160)])
        emulator.command("train 0")
        (after,) = rig.play([step(100, 0.01)])
    assert "spike overflow" in response.flags
    assert (after.count, after.flags) == (0, ())
    writes = emulator.events("dac")[1:162]
    assert writes[-1].value == ZERO_CODE
    assert writes[-1].time_us - writes[0].time_us == pytest.approx(40_000, abs=50)


def test_a_late_sample_is_reported(emulator):
    emulator.command("slow 30")
    with emulator.rig() as rig:
        assert next(rig.play([noise(4)])).flags == ("late sample",)


def test_the_output_goes_to_holding_when_the_host_falls_silent(emulator, monkeypatch):
    with emulator.rig(watchdog="100 ms") as rig:
        before_request(monkeypatch, lambda: emulator.wait_until(emulator.now_s() + 0.2))
        (response,) = rig.play([step(800, 600)])
    _, onset, end = emulator.events("dac")
    assert end.value == ZERO_CODE
    assert 100e3 <= end.time_us - onset.time_us <= 111e3
    assert response.flags == ("cut short",)
    assert response.count > 0


def test_holding_comes_from_eeprom_at_boot_and_a_reset_is_reported(emulator, monkeypatch):
    assert not emulator.events("dac", "ready"), "a new board knows no safe level"
    with emulator.rig(cell={"min": "-1 nA", "max": "1 nA", "holding": "-48 pA"}) as rig:
        before_request(monkeypatch, lambda: emulator.command("reset"))
        with pytest.raises(RigError, match="restarted") as raised:
            next(rig.play([step(548, 600)]))
    assert attached_response(raised.value).flags == ("cut short",)
    assert codes(emulator) == [2000, 2548, 2000]
    first = [event[1:] for event in emulator.events("dac", "reference", "ready")[:3]]
    assert first == [("dac", 2000), ("reference", 2048), ("ready", 1)]


def test_the_firmware_enforces_the_limits_itself(emulator):
    with emulator.rig() as rig:
        for code in (ZERO_CODE - 1001, ZERO_CODE + 2001, 4096 + ZERO_CODE):
            with pytest.raises(RigError, match="OUTSIDE_LIMITS"):
                rig._board.link.request(
                    RequestKind.UPLOAD, INDEX.pack(0) + code.to_bytes(2, "little")
                )
    assert codes(emulator) == [ZERO_CODE]


def test_a_wrong_baud_rate_is_explained(emulator):
    rig = emulator.rig(baud=115_200, timeout="0.1 s", boot_time="1 s")
    with pytest.raises(RigError, match="baud = 115200 in the rig file must match"), rig:
        pass


def test_an_unplug_is_explained(terminal_emulator, monkeypatch):
    with terminal_emulator.rig() as rig:
        before_request(monkeypatch, terminal_emulator.unplug)
        with pytest.raises(RigError, match="unplugged") as raised:
            next(rig.play([step(800, 600)]))
    assert attached_response(raised.value).flags == ("cut short",)


def test_damaged_and_repeated_frames_play_each_stimulus_once(terminal_emulator, monkeypatch):
    write, chance = serial.Serial.write, random.Random(1)

    def noisy(port, frame):
        damaged = bytearray(frame)
        damaged[chance.randrange(1, len(frame) - 1)] ^= 1 << chance.randrange(8)
        return write(port, chance.randbytes(9) + damaged + frame + frame[-40:])

    monkeypatch.setattr(serial.Serial, "write", noisy)
    with terminal_emulator.rig() as rig:
        for stimulus in (noise(300), step(900, 0.001), step(900, 0.001), step(900, 0.03)):
            errors = play_and_compare(terminal_emulator, rig, stimulus)
            assert (errors.wrong_samples, errors.wrong_spikes) == (0, 0)
    assert [event.value for event in terminal_emulator.events("trigger")] == [1, 0] * 4


def test_firmware_and_mock_answer_random_requests_alike(terminal_emulator):
    terminal_emulator.command("train 0")
    device, end = fuzzing.quiet_device(), HEADER.pack(RequestKind.HELLO, 77_777)

    def timeless(bodies):
        timed = {kind | REPLY for kind in (RequestKind.PLAY, RequestKind.STATUS, RequestKind.ABORT)}
        bodies = [body[:6] if body[0] == RequestKind.MEASURE | REPLY else body for body in bodies]
        return [body[:12] + body[16:] if body[0] in timed else body for body in bodies]

    with serial.Serial(terminal_emulator.port, 500_000, timeout=60) as port:
        for body in fuzzing.requests(seed=3, count=400):
            stream = frames.encode(body) + frames.encode(end)
            port.write(stream)
            expected = fuzzing.replies(device.receive(stream, 0.0))
            heard = b"".join(port.read(1) + port.read_until(b"\0") for _ in expected)
            assert timeless(fuzzing.replies(heard)) == timeless(expected)
    assert device.trials_begun > 3


def test_channel_b_is_written_again_as_a_stimulus_starts_and_ends(emulator):
    with emulator.rig() as rig:
        board = rig._board
        emulator.command("brownout")
        assert board.measure() == (0, 0)
        trial = board.prepare_level(ZERO_CODE + 100, 0.05)
        poll = trial.start()
        assert board.measure() == pytest.approx((ZERO_CODE + 100, ZERO_CODE), abs=10)
        emulator.command("brownout")
        trial.follow(poll)
        assert board.measure() == pytest.approx((ZERO_CODE, ZERO_CODE), abs=10)


def test_no_reply_overfills_the_usb_bridge(emulator, monkeypatch):
    sizes, decode = [], frames._decode
    monkeypatch.setattr(frames, "_decode", lambda frame: sizes.append(len(frame)) or decode(frame))
    emulator.command("train 600")
    with emulator.rig() as rig:
        assert next(rig.play([step(100, 0.3)])).count == 500
    assert 120 < max(sizes) + 2 <= 128


@pytest.mark.parametrize("stimuli", ["steps", "waveforms"])
def test_the_stated_dead_time_is_the_firmwares(emulator, stimuli):
    batch = [step(100 + i, 0.01 + 0.00037 * i) for i in range(23)]
    if stimuli == "waveforms":
        batch = [noise(1200, seed, 100e-6) for seed in range(3)]
    with emulator.rig() as rig:
        stated_s = [response.start_s for response in rig.play(batch)]
    edges_s = np.array([event.time_us for event in emulator.events("trigger")]) / 1e6
    assert stated_s == pytest.approx(edges_s[::2], abs=0.0005)
    can = rig.abilities
    dead_s = can.trial_overhead_s + len(batch[0].samples_pA) * can.upload_s_per_sample
    assert np.diff(edges_s)[1::2].mean() == pytest.approx(dead_s, rel=0.1)
