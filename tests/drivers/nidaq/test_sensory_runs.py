import numpy as np
import pytest

import closedloop
from closedloop import shipped
from closedloop.errors import InputError
from closedloop.experiment.margins import NO_MARGINS, Margins
from closedloop.rig import load_rig
from tests.drivers.nidaq.bench import play
from tests.drivers.nidaq.sensory_bench import TTL, light, light_rig, sound, sound_rig


@pytest.mark.parametrize("spikes", [{}, TTL])
def test_the_cells_answer_through_the_speaker_and_the_led(spikes):
    faint, loud = play(sound_rig(spikes=spikes), *(sound(x, duration_s=0.1) for x in (30, 85)))
    assert faint.count + 10 < loud.count
    rig = light_rig(spikes=spikes)
    dark, bright = play(rig, *(light(rig, [x], 0.1) for x in (0, 0.5)))
    assert dark.count + 3 < bright.count


@pytest.mark.parametrize("played", ["5 kHz", "noise 4 kHz to 6 kHz", "light"])
def test_time_recorded_around_a_stimulus_is_at_rest_and_changes_nothing_within(played):
    def trial(margins, rest_s):
        rig = light_rig() if played == "light" else sound_rig()
        stimulus = light(rig, [0.5], 0.05) if played == "light" else sound(80, played, 0.05)
        with rig:
            rig.clock.wait_until(rest_s)
            (response,) = rig.play([margins.around(stimulus)])
        times_s, sent_V = rig.card.output_log().T
        ticks = np.rint((times_s - response.start_s - margins.before_s) * rig.settings.card.rate_hz)
        changes = np.flatnonzero(np.diff(sent_V)) + 1
        return ticks[changes], sent_V[changes], margins.spikes_within(stimulus, response)

    plain_ticks, plain_V, plain = trial(NO_MARGINS, 0.03)
    ticks, sent_V, response = trial(Margins(0.03, 0.047, 0.0), 0.0)
    assert np.array_equal(ticks, plain_ticks)
    assert np.array_equal(sent_V, plain_V)
    assert plain.count > 2
    assert response.spike_times_s == pytest.approx(plain.spike_times_s, abs=0.001)


@pytest.mark.parametrize("name", ["nidaq-sound", "nidaq-light", "serial-light"])
def test_the_examples_for_hardware_load_but_never_by_name(name):
    assert not load_rig(shipped.rigs()[name]).settings.quantity.injects_current
    with pytest.raises(InputError, match="never runs by name"):
        load_rig(name)


def test_check_refuses_a_sound_below_the_cards_steps_and_its_remedy_is_accepted(cli):
    check = ("check", "sound-steps", "--rig", "nidaq-mock-auditory")
    at_a_resonance = (*check, "--set", "stimulus.carrier=2.3 kHz")
    assert "Use 35.7 dB SPL or more" in cli(*at_a_resonance).err
    assert cli(*at_a_resonance, "--set", "stimulus.min=36 dB SPL").code == 0
    assert cli(*check).code == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("error:The figure")
def test_a_report_draws_the_voltage_over_a_sound_and_its_silence(tmp_path):
    shorter = {"stop.trials": 10, "validate.time": "2 s"}
    closedloop.run("sound-steps", sound_rig(), out=tmp_path / "run", seed=1, set=shorter)
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert '<figure id="traces"' in page
    assert "Below, the sound level" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "sense", "shorter"),
    [
        ("sound-steps", "auditory", {"stop.trials": 40, "validate.time": "6 s"}),
        ("machens2005", "auditory", {"stop.iterations": 1, "validate.time": "8 s"}),
        ("light-noise", "visual", {"stop.time": "10 s", "validate.time": "42 s"}),
    ],
)
def test_the_mock_agrees_with_the_simulated_rig(protocol, sense, shorter, tmp_path):
    runs = [
        closedloop.run(protocol, rig, out=tmp_path / rig, seed=1, set=shorter, report=False)
        for rig in (f"sim-{sense}", f"nidaq-mock-{sense}")
    ]
    rates = [run.summary["information"]["validated"] for run in runs]
    assert 0 < max(rate["low"] for rate in rates) < min(rate["high"] for rate in rates)
