"""Whatever the limits let through stays within them, sample by sample, once it is rendered."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from closedloop.errors import InputError, LimitError
from closedloop.quantities import CURRENT, LIGHT, QUANTITIES, SOUND, VOLTS
from closedloop.rig import Abilities, Carrier, Limits, RigSettings, Segment, Speaker, Stimulus
from closedloop.settings import validate

RATE_HZ = 100_000
seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)
odd = st.sampled_from([np.nan, np.inf, -np.inf])


class AnySettings(RigSettings):
    quantities = tuple(QUANTITIES.values())


def rig_file(model=AnySettings, **tables):
    return validate(model, {"driver": "any", **tables}, "rig")


def passes(limits, stimulus):
    try:
        limits.check(stimulus)
    except LimitError:
        return False
    return True


def sound(envelope_Pa, carrier="5 kHz", ramp_s=0.0, interval_s=0.01):
    envelope_Pa, carrier = np.array(envelope_Pa, float), Carrier.parse(carrier)
    return Stimulus(envelope_Pa, interval_s, quantity=SOUND, carrier=carrier, ramp_s=ramp_s)


@seeded
@given(
    st.lists(st.floats(-0.05, 2.2), min_size=1, max_size=4) | st.lists(odd, max_size=2),
    st.sampled_from(["1 kHz", "7.3 kHz", "25 kHz", "noise", "noise 4 kHz to 5 kHz"]),
    st.floats(0, 0.006),
)
def test_no_sound_that_passes_exceeds_the_peaks_of_the_loudest_tone(envelope_Pa, carrier, ramp_s):
    stimulus = sound(envelope_Pa, carrier, ramp_s)
    if passes(Limits.for_rig(rig_file(sound={"max": "100 dB SPL"})), stimulus):
        assert np.abs(stimulus.render(RATE_HZ)).max() <= 2 * np.sqrt(2) * (1 + 1e-12)


@seeded
@given(st.lists(st.floats(-1.2, 4.5) | odd, min_size=1, max_size=4))
def test_light_passes_exactly_if_it_keeps_to_zero_peak_and_mean(samples):
    table = {"max": "5 mW/mm^2", "max_mean": "300 mW/cm^2", "background": "1 mW/mm^2"}
    stimulus = Stimulus(np.array(samples), 0.001, (Segment(0, 0.01),), quantity=LIGHT)
    light = stimulus.render(RATE_HZ)[1000:] + 1
    within = light.min() >= 0 and light.max() <= 5 and light.mean() <= 3 + 1e-12
    assert passes(Limits.for_rig(rig_file(light=table)), stimulus) == within


@seeded
@given(st.lists(st.floats(-3, 3) | odd, min_size=1, max_size=4))
def test_volts_pass_exactly_if_they_keep_to_range_and_rms(samples):
    table = {"min": "-1 V", "max": "3 V", "max_rms": "2 V", "holding": "500 mV"}
    stimulus = Stimulus(np.array(samples), 0.001, quantity=VOLTS)
    volts = stimulus.render(RATE_HZ) + 0.5
    within = volts.min() >= -1 and volts.max() <= 3 and np.mean(volts**2) <= 4 + 1e-11
    assert passes(Limits.for_rig(rig_file(volts=table)), stimulus) == within


def test_a_tone_may_reach_the_limit_and_noise_stays_nine_decibels_below():
    limits = Limits.for_rig(rig_file(sound={"max": "100 dB SPL"}))
    assert [passes(limits, sound([Pa])) for Pa in (1.9999, 2.0001)] == [True, False]
    assert [passes(limits, sound([Pa], "noise")) for Pa in (0.707, 0.708)] == [True, False]


@pytest.mark.parametrize("carrier", ["5 kHz", "noise 2 kHz to 10 kHz"])
def test_a_sound_has_its_level_and_its_band_at_any_rate(carrier):
    stimulus = sound([0.2], carrier, interval_s=0.1)
    slow, fast = stimulus.render(RATE_HZ), stimulus.render(2 * RATE_HZ)
    assert slow.std() == pytest.approx(0.2, rel=1e-3)
    assert fast[::2] == pytest.approx(slow, abs=1e-9)
    power, hz = np.abs(np.fft.rfft(slow)) ** 2, np.fft.rfftfreq(len(slow), 1 / RATE_HZ)
    inside = (hz > stimulus.carrier.low_hz - 1) & (hz < stimulus.carrier.high_hz + 1)
    assert power[inside].sum() > 0.9999 * power.sum()
    assert stimulus.render(RATE_HZ, lambda hz: 0 * hz + 3) == pytest.approx(3 * slow)


def test_a_carrier_of_noise_may_be_capitalised():
    assert Carrier.parse("Noise") == Carrier.parse("Noise 1 kHz To 20 kHz") == Carrier(1e3, 2e4)


@pytest.mark.parametrize(
    ("typed", "remedy"),
    [("noise 2-6 kHz", "no band of noise"), (5000, 'like "5000 Hz"'), (5, 'like "5 kHz"')],
)
def test_a_mistyped_carrier_gets_a_remedy_that_fits(typed, remedy):
    with pytest.raises(InputError, match=remedy):
        Carrier.parse(typed)


def test_ramps_are_raised_cosines_within_the_duration():
    envelope = sound([1.0], ramp_s=0.002).envelope(RATE_HZ)
    assert envelope[[0, 100, 200, 500, -100, -1]] == pytest.approx([0, 0.5, 1, 1, 0.5, 0], abs=0.01)


@pytest.mark.parametrize(
    ("stimulus", "cause"),
    [
        (sound([0.1], "30 kHz"), "needs an output rate of 120 kHz"),
        (sound([0.1], "noise 500 Hz to 5 kHz"), "outside the speaker's calibration"),
        (sound([0.8]), "outside the limits of 1 Pa"),
        (Stimulus(np.zeros(1), 0.1), "of current, on a rig that plays sound"),
        (Stimulus(np.zeros(1), 0.1, quantity=SOUND), "carrier"),
    ],
)
def test_what_the_speaker_cannot_play_is_refused(stimulus, cause):
    speaker = Speaker(rate_hz=RATE_HZ, calibrated_hz=(1e3, 4e4), max_peak_Pa=lambda _: 1.0)
    limits = Limits.for_rig(rig_file(sound={"max": "100 dB SPL"}), Abilities(speaker=speaker))
    with pytest.raises(LimitError, match=cause):
        limits.check(stimulus)


def test_a_driver_that_says_nothing_gets_only_currents():
    with pytest.raises(InputError, match="sound: this driver plays only current"):
        rig_file(RigSettings, sound={"max": "90 dB SPL"})
    old = rig_file(RigSettings, cell={"min": "-1 nA", "max": "1 nA"})
    assert old.quantity == CURRENT
    assert not passes(Limits.of(old.cell), sound([0.1]))


def test_a_rig_for_light_allows_no_current_and_reads_back():
    rig = rig_file(light={"max": "1 mW/mm²"})
    assert not passes(Limits.of(rig.cell), Stimulus(np.ones(1), 0.1))
    assert validate(AnySettings, rig.to_table(), "rig") == rig


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"sound": {"max": "90 dB"}}, "Use one like dB SPL"),
        ({"sound": {}}, "sound.max: is missing"),
        ({"sound": {"max": "90 dB SPL"}, "light": {"max": "1 W/m^2"}}, "one quantity"),
        ({"sound": {"max": "90 dB SPL"}, "cell": {"holding": "5 pA"}}, "injects nothing"),
        ({"light": {"max": "1 W/m^2", "background": "2 W/m^2"}}, "background is above"),
        ({"light": {"max": "1 MW/mm^2"}}, "light.max: .* M is mega"),
        ({"light": {"max": "1 W/m^2", "max_mean": "1 MW/cm^2"}}, "light.max_mean: .* M is mega"),
        ({"volts": {"min": "-500 MV", "max": "1 V"}}, "volts.min: .* M is mega"),
        ({"volts": {"min": "0 V", "max": "500 MV"}}, "volts.max: .* M is mega"),
        ({"volts": {"min": "0 V", "max": "5e8 V"}}, "volts.max: .* more than any rig has"),
        ({"cell": {"min": "0 pA", "max": "600 PA"}}, "cell.max: .* P is peta"),
        ({"cell": {"min": "-1 MA", "max": "1 nA"}}, "cell.min: .* M is mega"),
        ({"cell": {"min": "0 pA", "max": "1 nA", "min_voltage": "-110 MV"}}, "M is mega"),
        ({"cell": {"min": "0 pA", "max": "1 nA", "max_excursion": "20 Ms"}}, "M is mega"),
        ({"cell": {"min": "0 pA", "max": "0 pA"}}, "cell: min is not below max"),
    ],
)
def test_limits_that_make_no_sense_are_refused(tables, cause):
    with pytest.raises(InputError, match=cause):
        rig_file(**tables)


def test_a_driver_with_a_key_of_its_own_named_light_still_injects_current():
    class WithALamp(RigSettings):
        light: bool

    table = {"driver": "old", "light": True, "cell": {"min": "-1 pA", "max": "5 pA"}}
    found = validate(WithALamp, table, "rig")
    assert (found.quantity, Limits.for_rig(found).high) == (CURRENT, 5)
    assert found.describe().source.startswith("Currents were injected")
