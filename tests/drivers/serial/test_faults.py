import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from closedloop.errors import RigError
from closedloop.rig import attached_response
from closedloop_serial.link import Link
from closedloop_serial.messages import STATUS, RequestKind, State, Status
from closedloop_serial.mock.playback import Playback
from closedloop_serial.mock.port import MockPort
from closedloop_serial.mock.settings import MockSettings
from tests.drivers.serial.helpers import before_request, mock_rig, noise, raising, step

BATCH = [
    noise(300, 1),
    noise(300, 1),
    step(),
    noise(300, 2),
    step(1500, 0.7),
    step(),
    noise(300, 1),
]


def record(rig, batch):
    """What a journal would get, and the error that ended the batch."""
    responses = []
    try:
        for response in rig.play(batch):
            responses.append(response)
    except (RigError, KeyboardInterrupt) as error:
        attached = attached_response(error)
        return responses + ([attached] if attached else []), error
    return responses, None


def check_against_the_device(rig, batch, responses, error):
    rig.clock.wait_until(rig.clock.now_s() + 1000)
    assert rig.output_log()[-1][1] == 0, "the output must end at holding"
    played = list(rig._device.trials)
    # When the line dies, the host cannot know whether its last PLAY arrived.
    unsure = isinstance(error, RigError) and bool(responses) and "cut short" in responses[-1].flags
    assert len(responses) - unsure <= len(played) <= len(responses), "played, but not recorded"
    assert error or len(responses) == len(batch)
    for trial, stimulus, response in zip(played, batch, responses, strict=False):
        assert np.array_equal(2.0 * trial.codes - 4096, stimulus.samples_pA)
        assert trial.interval_us == round(1e6 * stimulus.sample_interval_s)
        recorded_us = np.rint(1e6 * response.spike_times_s)
        assert np.array_equal(recorded_us, trial.edges_us[: response.count])
        if not response.flags:
            assert (trial.state, response.count) == (State.DONE, len(trial.edges_us))


chances = st.sampled_from([0, 1e-4, 1e-3, 3e-3, 2e-2])


@pytest.mark.slow
@settings(max_examples=80)
@given(st.integers(0, 2**32), chances, chances, chances, chances, st.sampled_from([0.02, 0.3, 5]))
def test_a_bad_line_never_corrupts_a_trial(seed, drop, flip, repeat, delay, max_delay_s):
    with mock_rig(seed, spikes={"dead_time": "0 s"}) as rig:
        rig._mock = MockSettings(  # only now, or the rig might never open
            drop=drop, flip=flip, repeat=repeat, delay=delay, max_delay=f"{max_delay_s} s"
        )
        responses, error = record(rig, BATCH)
    assert rig.clock.now_s() < 200, "waits must be bounded"
    assert error is None or "stopped answering" in str(error)
    check_against_the_device(rig, BATCH, responses, error)


@pytest.mark.parametrize("seed", range(3))
def test_moderate_noise_costs_only_time(seed):
    faults = {"drop": 5e-4, "flip": 5e-4, "repeat": 5e-4, "delay": 5e-4, "max_delay": "80 ms"}
    with mock_rig(seed) as clean, mock_rig(seed, mock=faults) as noisy:
        for expected, got in zip(clean.play(BATCH), noisy.play(BATCH), strict=True):
            assert got.flags == ()
            assert np.array_equal(got.spike_times_s, expected.spike_times_s)
        assert noisy._board.link.resent > 0


@pytest.mark.parametrize("call", ["write", "read"])
def test_ctrl_c_at_any_call_loses_no_trial_and_invents_none(monkeypatch, call):
    batch, original = [noise(150), step(1500, 0.12)], getattr(MockPort, call)
    calls_left, unsent = [np.inf], [0]

    def interrupted(port, argument):
        calls_left[0] -= 1
        if calls_left[0] == 0:
            # A write may break off anywhere, even just before its closing zero.
            original(port, argument[: -unsent[0]] if call == "write" else argument)
            raise KeyboardInterrupt
        return original(port, argument)

    monkeypatch.setattr(MockPort, call, interrupted)
    outcomes = set()
    for at in range(1, 25):
        for unsent[0] in (1, 6):
            calls_left[0] = np.inf
            with mock_rig(spikes={"dead_time": "0 s"}) as rig:
                calls_left[0] = at
                responses, error = record(rig, batch)
                check_against_the_device(rig, batch, responses, error)
            outcomes.add((len(responses), error is None))
    assert outcomes == {(0, False), (1, False), (2, False), (2, True)}


def test_a_second_ctrl_c_still_hands_the_trial_over(monkeypatch):
    with mock_rig() as rig:
        before_request(monkeypatch, raising(KeyboardInterrupt()))
        before_request(monkeypatch, raising(KeyboardInterrupt()), RequestKind.ABORT)
        (response,), _ = record(rig, [step(800, 5)])
    assert response.flags == ("cut short",)
    assert rig._device.trials[0].state == State.ABORTED


@pytest.mark.parametrize(("fault", "message"), [("unplug", "unplugged"), ("reset", "restarted")])
def test_a_fatal_fault_hands_over_the_spikes_so_far(fault, message):
    batch = [step(800, 0.4)] * 3
    with mock_rig(mock={"faults": [{"kind": fault, "sweep": 2, "after": "200 ms"}]}) as rig:
        responses, error = record(rig, batch)
    assert message in str(error)
    assert [response.flags for response in responses] == [(), ("cut short",)]
    assert 0 < responses[1].count < responses[0].count
    check_against_the_device(rig, batch, responses, error)
    with rig:
        assert next(rig.play(batch)).flags == ()


@pytest.mark.parametrize(
    ("fault", "flag"), [("silence", "cut short"), ("oscillate", "spike overflow")]
)
def test_a_passing_fault_flags_one_trial(fault, flag):
    with mock_rig() as rig:
        next(rig.play([step()]))
        rig.inject(fault, sweep=2)
        assert [r.flags for r in rig.play([step(800, 2)] * 3)] == [(), (flag,), ()]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("busy", "in use by another program"),
        ("denied", "no permission.*dialout"),
        ("missing", "There is no port"),
        ("wrong baud", "wrong baud rate"),
        ("no firmware", "Nothing answers"),
        ("other sketch", 'other firmware: it says "Temperature: 21.5 C'),
        ("blank board", "never gets past its bootloader"),
        ("newer firmware", "protocol version 2"),
    ],
)
def test_a_failure_to_open_is_explained_even_if_closing_fails_too(monkeypatch, fault, message):
    monkeypatch.setattr(MockPort, "close", lambda _: raising(OSError())())
    rig = mock_rig(mock={"at_open": fault})
    with pytest.raises(RigError, match=message), rig:
        pass
    assert rig.clock.now_s() < 10


@pytest.mark.parametrize(
    ("lie", "times_us", "message"),
    [
        ({"elapsed_us": 5}, [], "clock has stopped"),
        ({"elapsed_us": 100_001}, [], "wrong length"),
        ({"state": State.DONE, "elapsed_us": 5}, [], "wrong length"),
        ({"trial": 0}, [], "another trial"),
        ({"spikes": 2}, [9, 8], "out of order"),
        ({"spikes": 1}, [100_000], "out of order"),
        ({"spikes": 3, "released": 2}, [8], "out of order"),
        ({"state": State.ABORTED, "spikes": 2}, [], "withholds"),
    ],
)
def test_faulty_firmware_is_not_believed(monkeypatch, lie, times_us, message):
    def status(trial):
        fields = Status(trial.number, State.PLAYING, 0, 0, 0, 0)._replace(**lie)
        return STATUS.pack(*fields) + np.array(times_us, "<u4").tobytes()

    monkeypatch.setattr(Playback, "status", status)
    with mock_rig() as rig:
        responses, error = record(rig, [step()])
    assert message in str(error)
    assert [(response.count, response.flags) for response in responses] == [(0, ("cut short",))]


def test_request_numbers_wrap_around(monkeypatch):
    handshake = Link.handshake

    def near_the_end(link):
        hello = handshake(link)
        for link.number in (2**31 - 2, 2**32 - 4):
            link.request(RequestKind.CONFIGURE, bytes([0, 8, 0, 0, 255, 15, 255, 0]))
        return hello

    monkeypatch.setattr(Link, "handshake", near_the_end)
    with mock_rig(spikes={"dead_time": "0 s"}) as rig:
        check_against_the_device(rig, BATCH, *record(rig, BATCH))
        assert rig._board.link.number < 100
        assert len(rig._device.trials) == len(BATCH)
