"""Twins of real cells. docs/benchmarks.md names the sources of the recordings."""

import pytest

import closedloop
from benchmarks import real_twins, sensory


@pytest.fixture(scope="module")
def repeats(public_data):
    return real_twins.read_pozzorini(public_data("repeats"))


@pytest.mark.slow
@pytest.mark.parametrize("start_s", real_twins.STARTS_S)
def test_any_ten_seconds_of_a_sweep_predict_the_rest(repeats, start_s):
    assert len(repeats) == 9
    for sweep in range(9):
        score = real_twins.from_ten_seconds(repeats, sweep, start_s)
        assert score.md_star >= 0.75
        assert score.twin_spikes == pytest.approx(score.cell_spikes, rel=0.25)


@pytest.mark.slow
def test_no_twin_runs_away_on_a_current_that_it_has_not_seen(public_data):
    currents = real_twins.read_competition(public_data("repeats"))
    assert len(currents) == 8
    for name in currents:
        score = real_twins.leaving_out(currents, name)
        assert score.most_twin_spikes < 2 * score.cell_spikes
        assert score.twin_spikes > score.cell_spikes / 2


def test_a_pair_of_igor_waves_gives_a_twin(public_data, tmp_path):
    waves = sorted((public_data("repeats") / "pozzorini2015").glob("*_1009.ibw"))
    found = closedloop.fit(waves, tmp_path / "cell.toml")
    assert found.held_out.cell_spikes == 224
    assert found.held_out.md_star is None
    assert found.held_out.coincidence > 0.5
    assert found.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("trial", sensory.GRASSHOPPER_DB)
def test_a_grasshoppers_files_give_a_twin_that_hears(trial, public_data, monkeypatch, tmp_path):
    monkeypatch.setattr(sensory, "GRASSHOPPER", public_data("sensory") / "grasshopper")
    found = sensory.fit_grasshopper(trial, tmp_path)
    assert 5 < found.latency_ms < 9
    assert found.held_out.bits_per_spike_low > 0.5
    assert sensory.bits_a_spike_at_the_end(trial, tmp_path) > 0.5
