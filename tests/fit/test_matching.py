"""The scores of a twin, against counts made pair by pair."""

from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from closedloop.analysis.fit import scoring
from closedloop.analysis.fit.likelihood import Gain, per_spike
from closedloop.analysis.fit.pieces import Pieces, Played
from closedloop.method.twin.matching import md_star
from closedloop.method.twin.model import Episode, at_rest
from tests.fit.lab import INTERVAL_S, noise_pA


def mean_pairs(pairs_of_trains, reach):
    return np.mean(
        [
            sum(abs(s - t) <= reach for s in np.flatnonzero(a) for t in np.flatnonzero(b))
            for a, b in pairs_of_trains
        ]
    )


@given(st.integers(0, 1000), st.integers(2, 4), st.integers(2, 5), st.integers(0, 8))
def test_md_star_is_the_published_ratio_of_coincidences(seed, cells, twins, reach):
    rng = np.random.default_rng(seed)
    cell, twin = rng.random((cells, 60)) < 0.15, rng.random((twins, 60)) < 0.25
    within = sum(mean_pairs(permutations(trains, 2), reach) for trains in (cell, twin))
    expected = 2 * mean_pairs(product(cell, twin), reach) / within
    assert md_star(cell, twin, reach) == pytest.approx(expected)


def test_md_star_does_not_favour_a_twin_that_is_more_reliable_than_its_cell():
    rng = np.random.default_rng(0)
    chances = np.zeros(50_000)
    chances[::50] = 0.5
    cell, alike = (rng.random((rows, len(chances))) < chances for rows in (4, 16))
    assert md_star(cell, alike, 8) == pytest.approx(1, abs=0.03)
    always = np.tile(chances > 0, (16, 1))
    assert md_star(cell, always, 8) == pytest.approx(2 * 0.5 / (0.5**2 + 1), abs=0.03)


def test_repeats_are_recognised_through_a_monitors_noise():
    rng, seeds = np.random.default_rng(0), [1, 2, 1, 3, 2]
    currents = [noise_pA(1, seed) + rng.normal(0, 10, 2000) for seed in seeds]
    episodes = [Episode(current, np.empty(0, np.int64), at_rest()) for current in currents]
    assert scoring.by_stimulus(episodes) == [[0, 2], [1, 4], [3]]


def test_no_twin_is_scored_on_a_stimulus_that_it_was_fitted_to(monkeypatch):
    spikes = np.arange(50, 2000, 200)
    episodes = [Episode(noise_pA(1, seed), spikes, at_rest()) for seed in (1, 2, 3, 1, 2, 3)]
    twin, seen = scoring.best_twin(episodes[:1]), []

    def remember(fitted, **_):
        seen.append(sorted(episode.stimulus[0] for episode in fitted))
        return twin

    monkeypatch.setattr(scoring, "best_twin", remember)
    score = scoring.cross_validate(episodes, scoring.by_stimulus(episodes))
    firsts = [episode.stimulus[0] for episode in episodes]
    assert seen == [sorted(x for x in firsts if x != left_out) for left_out in firsts[:3]]
    assert score.cell_spikes == 60
    assert score.cell_coincidence == pytest.approx(1)


def test_a_long_recording_is_sampled_from_end_to_end_in_bounded_memory():
    pieces = Pieces()
    for minute in range(35):
        pieces.add(Played(np.full(120_000, float(minute)), INTERVAL_S, np.array([0.5]), 0.0))
    minutes = [episode.stimulus[0] for episode in pieces.episodes]
    assert (len(minutes), pieces.read_s) == (120, 1800)
    assert minutes == sorted(minutes)
    assert minutes[0] < 2
    assert 27 < minutes[-1] < 30


def test_the_interval_of_the_bits_holds_the_truth_in_19_of_20_recordings():
    rng, held = np.random.default_rng(0), 0
    for _ in range(400):
        counts = rng.integers(50, 150, 8)
        _, low, high = per_spike([Gain(rng.normal(n, 2 * n**0.5), n, False) for n in counts])
        held += low < 1 < high
    assert held / 400 == pytest.approx(0.95, abs=0.03)


def test_an_onset_is_scored_only_if_the_twin_had_another_to_learn_from():
    onset, later = Gain(-20.0, 10, after_a_rest=True), [Gain(10.0, 10, after_a_rest=False)] * 2
    assert per_spike([onset, *later])[0] == 1
    assert per_spike([onset, onset, *later])[0] == -0.5
