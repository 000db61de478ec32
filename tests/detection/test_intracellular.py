import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import find_peaks

from benchmarks.detection_cases import STIMULI, stimulus_pA, sweep, through_electrode
from closedloop.detection import detect_spikes
from closedloop.detection.bridge import bridge_artefact_mV
from closedloop.detection.traces import noise_mV
from closedloop.errors import InputError

RATE = 20_000
PEAKS_S = np.array([0.05, 0.12, 0.126, 0.3])
ELECTRODES = [
    {"electrode_MOhm": 20},
    {"electrode_MOhm": 20, "tau_s": 1e-4, "lag": 1},
    {"electrode_MOhm": 20, "bridge_MOhm": 20, "tau_s": 1e-4},
    {"electrode_MOhm": 10, "bridge_MOhm": 30, "tau_s": 5e-5, "lag": 2, "bessel_hz": 5000},
]


def spiking(rate=RATE, rest=-65.0, height=90.0, half_width_s=0.0012, peaks_s=PEAKS_S):
    time = np.arange(round(0.4 * rate)) / rate
    return rest + height * (0.5 ** (2 * (time[:, None] - peaks_s) / half_width_s) ** 2).sum(axis=1)


def crossings(voltage):
    return np.flatnonzero((voltage[1:] >= -10) & (voltage[:-1] < -10))


@given(
    rate=st.integers(1000, 50_000),
    rest=st.floats(-85, -30),
    height=st.floats(75, 110),
    noise=st.floats(0, 2),
)
def test_finds_known_peaks_at_any_rate_level_and_noise(rate, rest, height, noise):
    voltage = spiking(rate, rest, height, 0.0015)
    voltage += np.random.default_rng(0).normal(0, noise, len(voltage))
    assert detect_spikes(voltage, rate) == pytest.approx(PEAKS_S, abs=3e-4 + 0.6 / rate)


@pytest.mark.parametrize(
    "shape",
    [
        {"rest": -5, "height": 28},
        {"rest": -75, "height": 35},
        {"half_width_s": 2.5e-4},
        {"half_width_s": 0.015, "peaks_s": np.array([0.05, 0.12, 0.2, 0.3])},
    ],
    ids=["on a plateau", "far below zero", "narrow", "broad"],
)
def test_finds_unusual_spikes(shape):
    assert len(detect_spikes(spiking(**shape), RATE)) == 4


def test_a_saturated_peak_counts_once():
    assert len(detect_spikes(np.minimum(spiking().round(), 0), RATE)) == 4


@pytest.mark.parametrize("threshold", [None, -10])
def test_a_spike_under_way_at_the_start_does_not_count(threshold):
    assert len(detect_spikes(spiking()[1000:], RATE, threshold_mV=threshold)) == 3


@pytest.mark.parametrize("samples", [1, 2, 4, 40, 2000])
@pytest.mark.parametrize("sign", [1, -1])
def test_square_artefacts_are_no_spikes(samples, sign):
    voltage = spiking()
    voltage[3000 : 3000 + samples] += sign * 80
    assert detect_spikes(voltage, RATE) == pytest.approx(PEAKS_S, abs=1e-4)


def test_synaptic_potentials_and_slow_waves_are_no_spikes():
    time = np.arange(RATE) / RATE
    epsp = 40 * (np.exp(-time / 0.02) - np.exp(-time / 0.002))
    assert np.ptp(epsp) > 25
    assert not len(detect_spikes(np.append(np.zeros(500), epsp) - 65, RATE))
    assert not len(detect_spikes(-40 + 35 * np.sin(2 * np.pi * 2 * time), RATE))


def test_gaps_are_bridged():
    voltage = spiking()
    voltage[[5, 990, 4000]] = np.nan, np.inf, np.nan
    assert len(detect_spikes(voltage, RATE)) == 4


def test_a_threshold_gives_interpolated_crossings():
    time = np.arange(2000) / RATE
    found = detect_spikes(-10 - 50 * np.cos(2 * np.pi * 33 * time), RATE, threshold_mV=-10)
    assert found == pytest.approx((np.arange(4) + 0.25) / 33, abs=1e-7)


def test_noise_does_not_double_a_slow_crossing():
    voltage = spiking(half_width_s=0.03, peaks_s=np.array([0.1, 0.3]))
    voltage += np.random.default_rng(0).normal(0, 1.5, len(voltage))
    assert len(crossings(voltage)) > 10
    assert len(detect_spikes(voltage, RATE, threshold_mV=-10)) == 2


def test_noise_is_measured_among_spikes():
    voltage = spiking() + np.random.default_rng(0).normal(0, 0.7, 8000)
    assert noise_mV(voltage) == pytest.approx(0.7, rel=0.1)


@pytest.mark.parametrize("kind", STIMULI)
def test_a_threshold_equals_plain_crossings_on_the_wang_buzsaki_cell(kind):
    rng = np.random.default_rng(0)
    for seed in range(60 if kind == "step" else 10):
        command, voltage, _ = sweep({}, stimulus_pA(kind, -1200, 2800, rng), RATE, seed)
        found = detect_spikes(voltage, RATE, threshold_mV=-10, command_pA=command)
        assert np.floor(found * RATE).tolist() == crossings(voltage).tolist()


@pytest.mark.parametrize("amplitude_pA", [200, 1000, 2000])
def test_shape_agrees_with_scipy_on_the_wang_buzsaki_cell(amplitude_pA):
    command, voltage, _ = sweep({}, np.full(400, amplitude_pA), RATE, 1)
    peaks = find_peaks(voltage, height=-20, prominence=20)[0]
    assert len(peaks) > 5
    assert detect_spikes(voltage, RATE, command_pA=command) == pytest.approx(peaks / RATE)


@given(
    kind=st.sampled_from(STIMULI),
    rate=st.sampled_from([2000, 5000, 10_000, 20_000, 50_000]),
    electrode=st.floats(0, 40),
    bridge=st.floats(0, 40),
    tau_s=st.sampled_from([0, 3e-5, 1e-4, 2e-4]),
    lag=st.integers(0, 2),
    bessel_hz=st.sampled_from([None, 4000, 10_000]),
    resting=st.sampled_from(["-65 mV", "0 mV"]),
    seed=st.integers(0, 1000),
)
def test_a_passive_cell_never_spikes(
    kind, rate, electrode, bridge, tau_s, lag, bessel_hz, resting, seed
):
    rng = np.random.default_rng(seed)
    model = {"kind": "passive", "resting": resting}
    command, membrane, _ = sweep(model, stimulus_pA(kind, -2000, 2800, rng), rate, seed)
    rig = {"tau_s": tau_s, "lag": lag, "bessel_hz": bessel_hz, "bridge_MOhm": bridge}
    voltage = through_electrode(membrane, command, rate, electrode_MOhm=electrode, **rig)
    voltage += rng.normal(0, 0.3, len(voltage))
    for threshold in (None, -10):
        assert not len(detect_spikes(voltage, rate, threshold_mV=threshold, command_pA=command))


@pytest.mark.parametrize("kind", ["binary", "white"])
def test_a_filter_that_rings_near_half_the_rate_makes_no_spikes(kind):
    rng, rate = np.random.default_rng(1), 10_000
    for seed in range(40):
        played = stimulus_pA(kind, -2000, 2800, rng)
        command, membrane, _ = sweep({"kind": "passive"}, played, rate, seed)
        rig = {"electrode_MOhm": rng.uniform(0, 40), "bridge_MOhm": rng.uniform(0, 40)}
        voltage = through_electrode(membrane, command, rate, lag=2, bessel_hz=4000, **rig)
        for threshold in (None, -10):
            assert not len(detect_spikes(voltage, rate, threshold_mV=threshold, command_pA=command))


def test_without_the_command_the_artefact_would_count():
    played = stimulus_pA("binary", -1200, 2800, np.random.default_rng(0))
    command, membrane, _ = sweep({"kind": "passive"}, played, RATE, 0)
    voltage = through_electrode(membrane, command, RATE, electrode_MOhm=20, tau_s=1e-4)
    assert len(detect_spikes(voltage, RATE, threshold_mV=-10)) > 5


@pytest.mark.parametrize("electrode", ELECTRODES)
@pytest.mark.parametrize("kind", ["step", "binary", "white"])
def test_spikes_are_found_on_top_of_the_artefact(electrode, kind):
    rng = np.random.default_rng(3)
    played = np.full(400, 1200.0) if kind == "step" else stimulus_pA(kind, -400, 1600, rng)
    command, membrane, truth_s = sweep({"kind": "regular-spiking"}, played, RATE, 0)
    voltage = through_electrode(membrane, command, RATE, **electrode)
    voltage += rng.normal(0, 0.2, len(voltage))
    assert len(truth_s) > 3
    for threshold in (None, -10):
        found = detect_spikes(voltage, RATE, threshold_mV=threshold, command_pA=command)
        assert found == pytest.approx(truth_s, abs=1e-3)


@pytest.mark.parametrize("resistance", [-20, 5, 20, 60])
@pytest.mark.parametrize("kind", STIMULI)
def test_the_artefact_is_current_times_resistance(resistance, kind):
    played = stimulus_pA(kind, 500, 2800, np.random.default_rng(1))
    command, membrane, _ = sweep({"kind": "passive"}, played, RATE, 0)
    true_mV = command * resistance / 1000
    found = bridge_artefact_mV(membrane + true_mV, command, RATE)
    assert found == pytest.approx(true_mV, abs=0.05 * np.abs(true_mV).max() + 1.5)


@given(
    traces=st.integers(0, 80).flatmap(
        lambda n: arrays(float, (2, n), elements=st.floats(-3000, 3000) | st.just(np.nan))
    ),
    rate=st.sampled_from([10, 1000, 4000, 20_000, 1e6]),
    threshold=st.sampled_from([None, 0]),
    commanded=st.booleans(),
)
def test_any_trace_gives_ordered_times_within_it(traces, rate, threshold, commanded):
    command = traces[1] if commanded else None
    found = detect_spikes(traces[0], rate, threshold_mV=threshold, command_pA=command)
    assert (np.diff(found) > 0).all()
    assert ((found >= 0) & (found <= traces.shape[1] / rate)).all()


@pytest.mark.parametrize(
    ("voltage", "rate", "options", "cause"),
    [
        (np.zeros(9), 0, {}, "sample rate"),
        (np.zeros((2, 9)), RATE, {}, "one sweep"),
        (np.zeros(9), RATE, {"command_pA": np.zeros(8)}, "sample for sample"),
        (np.zeros(9), RATE, {"threshold_mV": np.nan}, "finite"),
    ],
)
def test_bad_arguments_are_named(voltage, rate, options, cause):
    with pytest.raises(InputError, match=cause):
        detect_spikes(voltage, rate, **options)
