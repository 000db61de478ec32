"""A twin's latency, on cells that are known to answer late."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closedloop
from closedloop.journal import JournalReader
from closedloop.method.twin import fitting, latency
from closedloop.method.twin.model import Episode, Twin, after_a_rest, at_rest, followed_by
from closedloop.search.strategy import NO_DEPENDENCE
from tests.twin.cells import deaf, leaky, search


def late(lag, sign=1):
    def cell(stimulus, rng):
        return leaky(sign * np.append(np.zeros(lag), stimulus)[: len(stimulus)], rng)

    return cell


@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(1, 300)), max_size=5), st.integers(0, 200)
)
def test_trials_and_rests_of_any_length_are_heard_as_one_delayed_stream(trials, lag):
    twin, rng = Twin(0.5, 0, 0, at_rest(), latency_ms=lag / 2), np.random.default_rng(0)
    before, stream = np.full(1, 7.0), [7.0] * lag
    for rest, steps in trials:
        stimulus, before = rng.random(steps), after_a_rest(before, rest / 2, 7.0, 0.5)
        stream += [7.0] * rest + list(stimulus)
        heard = twin.heard(Episode(stimulus, np.empty(0, int), at_rest(), before))
        assert list(heard) == stream[: len(stream) - lag][-steps:]
        before = followed_by(before, stimulus, 0.5)


@pytest.mark.parametrize(("lag", "sign"), [(0, 1), (13, 1), (13, -1), (150, 1)])
def test_it_is_found_whether_the_stimulus_excites_or_inhibits(lag, sign):
    rng = np.random.default_rng(lag)
    stimulus = sign * (1.2 + 3 * rng.standard_normal(8000))
    spikes = (late(lag, sign)(stimulus, rng) / 0.5).astype(np.int64)
    episodes = [Episode(stimulus, spikes, at_rest())]
    found = latency.with_best_latency(episodes, fitting.fit(episodes, fitting.naive_twin(0.5)))
    assert found.twin.lag == lag
    assert Twin.from_dict(found.twin.to_dict()).lag == lag


@pytest.mark.slow
def test_the_search_fits_it_unless_the_stimulus_is_a_current():
    fitted = search(late(60), 10, answers_late=True)[0].estimate.fitted
    assert fitted["latency_ms"] == pytest.approx(30, abs=0.5)
    assert fitted["agreement"] > 0.8
    assert "latency_ms" not in search(late(60), 5)[0].estimate.fitted


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_latency_makes_a_deaf_cell_seem_to_respond(seed):
    scheduler, _ = search(deaf, 40, seed=seed, answers_late=True)
    assert scheduler.stop_reason == NO_DEPENDENCE
    assert scheduler.estimate.fitted["use"] == "none yet"


@pytest.mark.slow
def test_a_run_of_light_fits_it_and_draws_it(tmp_path):
    rig = {"driver": "sim", "model": {"kind": "visual-neuron", "latency": "40 ms"}}
    brief = {"stop.time": "24 s", "validate": None}
    run = closedloop.run("light-noise", rig, out=tmp_path / "run", seed=1, set=brief)
    fitted = JournalReader(run.path).last_decision().fitted
    # The model's two stages of blur add to its latency.
    assert 38 <= fitted["latency_ms"] <= 46
    assert fitted["use"] == "planning"
