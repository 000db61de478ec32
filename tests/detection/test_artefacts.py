"""What stimuli leave in the voltage, when the detector is not told of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks, lfilter

from benchmarks.detection_cases import through_electrode
from closedloop.detection import detect_spikes

RATE = 20_000


def spikes_mV(time_ms, peaks_ms, height=85.0, width_ms=0.5):
    return height * np.exp(-(((time_ms[:, None] - np.array(peaks_ms)) / width_ms) ** 2)).sum(axis=1)


def low_pass(values, tau_samples):
    keep = np.exp(-1 / tau_samples)
    return lfilter([1 - keep], [1, -keep], values)


def noisy(voltage):
    return voltage + np.random.default_rng(0).normal(0, 0.15, len(voltage))


@given(
    rate=st.sampled_from([4000, 10_000, 20_000, 50_000]),
    transient_mV=st.floats(15, 40) | st.floats(-40, -15),
    tau_s=st.floats(2e-4, 6e-4),
    filtered=st.booleans(),
    peaks_ms=st.sampled_from([[], [60.0], [40.0, 70.0, 100.0]]),
)
def test_transients_at_a_step_s_edges_are_no_spikes(rate, transient_mV, tau_s, filtered, peaks_ms):
    time_ms = np.arange(round(0.16 * rate)) * 1000 / rate
    step = 1.0 * ((time_ms >= 20) & (time_ms < 120))
    transients = transient_mV * (step - low_pass(step, tau_s * rate))
    voltage = -68 + 22 * low_pass(step, 0.01 * rate) + transients + spikes_mV(time_ms, peaks_ms)
    bessel_hz = 5000 if filtered and rate >= 20_000 else None
    voltage = through_electrode(voltage, step, rate, electrode_MOhm=0, bessel_hz=bessel_hz)
    assert 1e3 * detect_spikes(noisy(voltage), rate) == pytest.approx(peaks_ms, abs=0.3)


def test_a_transient_on_top_of_a_spike_leaves_it_a_spike():
    time_ms = np.arange(2000) / 20
    pulse = 1.0 * ((time_ms >= 48) & (time_ms < 50))
    voltage = -65 - 20 * (pulse - low_pass(pulse, 6)) + spikes_mV(time_ms, [49.9], width_ms=0.8)
    assert len(detect_spikes(noisy(voltage), RATE)) == 1


@pytest.mark.parametrize("first_mV", [-120, -70, 70, 120])
@pytest.mark.parametrize("phase_ms", [0.2, 0.4])
def test_a_biphasic_shock_is_no_spike_but_what_it_evokes_is(first_mV, phase_ms):
    time_ms = np.arange(2000) / 20
    phase = np.floor((time_ms - 30) / phase_ms + 1e-6)
    shock = low_pass(np.select([phase == 0, phase == 1], [first_mV, -first_mV]), 2)
    voltage = noisy(-62 + shock + spikes_mV(time_ms, [33]))
    assert detect_spikes(voltage, RATE) == pytest.approx([0.033], abs=2e-4)


def test_the_rebounds_in_a_burst_of_shocks_are_no_spikes():
    time_ms = np.arange(2000) / 20
    shocks = (time_ms >= 30) & (time_ms < 38) & (time_ms % 2 < 0.5)
    voltage = -56 - 35 * low_pass(1.0 * shocks, 3) + 10 * low_pass(1.0 * (time_ms > 30), 20)
    assert not len(detect_spikes(noisy(voltage), RATE))


@pytest.mark.parametrize("rate", [5000, 20_000])
@pytest.mark.parametrize("spikes", [0, 20])
def test_the_peaks_of_strong_noise_are_no_spikes(rate, spikes):
    time_ms = np.arange(2 * rate) * 1000 / rate
    current = low_pass(np.random.default_rng(1).normal(size=len(time_ms)), 5e-4 * rate)
    fluctuation = low_pass(current, 1e-3 * rate)
    voltage = -50 + 8 * fluctuation / fluctuation.std()
    peaks_ms = 50 + 95.0 * np.arange(spikes)
    voltage += spikes_mV(time_ms, peaks_ms)
    assert len(find_peaks(voltage, height=-50, prominence=20)[0]) > spikes + 50
    found_ms = 1e3 * detect_spikes(voltage, rate)
    assert all(np.abs(found_ms - peak_ms).min() < 0.3 for peak_ms in peaks_ms)
    # At 5 kHz this noise once reaches -12 mV, which no rule of shape can tell from a spike.
    assert len(found_ms) <= spikes + 1


def test_a_long_train_of_low_spikes_is_no_crowd():
    time_ms = np.arange(RATE) / 20
    voltage = -58 + spikes_mV(time_ms, np.arange(10, 990, 5.0), height=28)
    assert len(detect_spikes(noisy(voltage), RATE)) == 196


@pytest.mark.parametrize("interval_ms", [2.0, 2.1, 2.5, 4.0])
@pytest.mark.parametrize("rate", [10_000, 20_000, 50_000])
def test_the_troughs_of_a_fast_train_are_no_phases_of_shocks(rate, interval_ms):
    time_ms = np.arange(rate // 5) / rate * 1e3
    voltage = -70 + spikes_mV(time_ms, 10 + interval_ms * np.arange(40), 100, width_ms=0.35)
    assert len(detect_spikes(noisy(voltage), rate)) == 40
