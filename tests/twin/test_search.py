"""The strategy on cells that it was not made for, with no rig in between."""

import numpy as np
import pytest

from closedloop import InputError, Scheduler
from closedloop.method.ensembles import GaussianWaveform
from closedloop.method.spaces import Waveforms
from closedloop.results.twin import twin_in_methods
from closedloop.search.strategy import NO_DEPENDENCE
from tests.twin.cells import deaf, leaky, rectifying, search, space_of, true_bits


def rms(traces):
    return np.sqrt(np.mean(traces**2, axis=1))


@pytest.fixture(scope="module")
def searched():
    return search(leaky, 14)


def test_it_finds_far_more_than_white_noise_carries(searched):
    scheduler, _ = searched
    found = true_bits(leaky, scheduler.ensemble)
    assert found > 1.3 * true_bits(leaky, GaussianWaveform.flat(space_of(), 2.5, 1.75))
    assert scheduler.estimate.data == pytest.approx(found, rel=0.15)
    assert scheduler.estimate.fitted["agreement"] > 0.8


def test_it_begins_weak_and_widens_in_bounded_steps_within_its_limits(searched):
    _, played = searched
    assert rms(played)[0] < 7 / 12
    assert (rms(played)[1:] < 2.5 * np.maximum.accumulate(rms(played))[:-1]).all()
    assert -1 <= played.min() <= played.max() <= 6
    assert rms(played).max() <= 3


def test_most_traces_are_new_and_a_few_are_repeated(searched):
    _, played = searched
    assert 10 <= len(np.unique(played, axis=0)) < 14


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-10, 1e4])
def test_the_unit_does_not_matter(scale, searched):
    scheduler, _ = search(leaky, 14, scale=scale)
    expected = true_bits(leaky, searched[0].ensemble)
    assert true_bits(leaky, scheduler.ensemble, scale) == pytest.approx(expected, rel=0.06)


@pytest.mark.slow
def test_bounds_far_too_wide_are_approached_step_by_step():
    _, played = search(leaky, 12, Waveforms(-30, 30, 64, 8, 243))
    peaks = np.abs(played).max(axis=1)
    assert (peaks[1:] <= 2.001 * np.maximum.accumulate(peaks)[:-1]).all()
    assert (rms(played)[1:] <= 1.7 * np.maximum.accumulate(rms(played))[:-1]).all()


def test_a_setting_keeps_it_to_gaussians():
    scheduler, played = search(leaky, 6, only_gaussians=True)
    assert scheduler.ensemble.to_dict()["kind"] == "waveform"
    assert scheduler.estimate.data > 2
    assert min(len(np.unique(trace)) for trace in played) > 50


@pytest.mark.parametrize("rate_hz", [0, 3, 60])
@pytest.mark.parametrize("seed", range(3))
def test_it_gives_up_on_a_deaf_cell_and_recommends_its_weak_start(rate_hz, seed):
    scheduler, played = search(lambda x, rng: deaf(x, rng, rate_hz), 40, seed=seed)
    assert scheduler.stop_reason == NO_DEPENDENCE
    assert len(played) <= 20
    assert np.hypot(*scheduler.ensemble.moments()) < 0.5


def test_a_cell_that_falls_silent_is_never_driven_harder():
    trials = iter(range(999))
    scheduler, played = search(lambda x, rng: leaky(x * (next(trials) < 4), rng), 99)
    assert scheduler.stop_reason == NO_DEPENDENCE
    assert rms(played[5:]).mean() <= 1.05 * rms(played[:4]).max()
    assert scheduler.estimate.data > 2  # the last twin is that of the living cell


@pytest.mark.slow
def test_it_says_so_and_climbs_without_the_twin_where_that_cannot_predict():
    scheduler, played = search(rectifying, 70)
    assert scheduler.estimate.fitted["use"] == "abandoned"
    assert "predicted this cell badly" in scheduler.estimate.note
    # No twin was ever tested on new trials, so there is no agreement to report.
    assert scheduler.estimate.fitted["agreement"] is None
    assert "went on without one" in twin_in_methods(scheduler.estimate.fitted)
    assert scheduler.stop_reason is None
    assert scheduler.estimate.data > 0
    assert len(np.unique(played[-16:], axis=0)) <= 3  # the climb's repeats
    assert true_bits(rectifying, scheduler.ensemble) > 2


def test_without_its_twin_it_gives_no_rate_until_the_climb_has_one():
    scheduler, _ = search(rectifying, 70, until=lambda found: found.note)
    assert scheduler.estimate.fitted["use"] == "abandoned"
    assert scheduler.estimate.data is None


def test_the_scheduler_alone_cannot_use_it():
    with pytest.raises(InputError, match='"twin" does not search kind = "step"'):
        Scheduler(range(9), strategy="twin")
