import json
import shutil

import numpy as np
import pytest

import closedloop
from closedloop.journal import Event, JournalReader, control
from closedloop.live.feed import Feed
from tests.reporting.runs import add_steps, rewritten, run


def layers(charts, title):
    chart = next(chart for chart in charts if chart["title"] == title)
    return {layer["kind"]: layer for layer in chart["layers"]}


def test_buttons_follow_the_run_and_its_pending_request(finished, tmp_path):
    folder = tmp_path / "run"

    def now():
        state = feed.state()
        return state["status"], *state["buttons"]

    with rewritten(finished, folder) as writer:
        feed = Feed(folder)
        assert now() == ("running", "pause", "stop")
        assert not feed.press("resume")
        assert not feed.press("anything")
        assert control.requested(folder) is None
        assert feed.press("pause")
        assert now() == ("pausing", "resume", "stop")
        writer.add_event(Event("paused", "by request", 0, 1.0))
        writer.commit()
        assert now() == ("paused", "resume", "stop")
        assert feed.press("resume")
        assert now() == ("resuming", "pause", "stop")
        assert feed.press("stop")
        assert now() == ("stopping",)
        assert not feed.press("resume")
        assert control.requested(folder) == "stop"
    assert now() == ("interrupted",)  # the writer has gone without a word
    assert not feed.press("stop")
    assert "closedloop resume" in feed.state()["warnings"][-1]


def test_a_poll_reads_only_new_trials_and_its_size_is_bounded(finished, tmp_path, monkeypatch):
    read, trials = [], JournalReader.trials

    def counted(*arguments, **options):
        for row in trials(*arguments, **options):
            read.append(row.sweep)
            yield row

    monkeypatch.setattr(JournalReader, "trials", counted)
    with rewritten(finished, tmp_path / "run") as writer:
        feed = Feed(tmp_path / "run")
        add_steps(writer, [0], health={"resting_mV": -70.0})
        add_steps(writer, [1], health={"resting_mV": -41.0})
        feed.state()
        add_steps(writer, range(2, 8_001))
        feed.state()
        add_steps(writer, [8_001], np.array([-70, np.nan, 30, np.inf]), flags=("clipped",))
        state = feed.state()
    assert read == list(range(8_002))
    assert len(json.dumps(state, allow_nan=False)) < 50_000
    assert max(layers(state["health"], "Resting voltage")["dots"]["y"]) == -41
    assert layers(state["health"], "Resting voltage")["crosses"]["x"] == [8_001 / 60]
    assert layers(state["trace"]["charts"], "Voltage")["spikes"]["x"] == [20, 70]
    assert state["trace"]["flags"] == "flagged: clipped"
    assert "8,002" in dict(state["rows"])["Trials"]


def test_the_fi_curve_forgets_trials_from_before_a_change_of_settings(finished, tmp_path):
    def rates_hz():
        return layers(feed.state()["search"], "f-I curve")["joined"]["y"]

    with rewritten(finished, tmp_path / "run") as writer:
        feed = Feed(tmp_path / "run")
        add_steps(writer, range(4))
        assert rates_hz() == [0, 20]
        resumed = {"rig": JournalReader(finished).info.rig, "changes": [["cell.holding", "0", "1"]]}
        writer.add_event(Event("running", "", 4, 4.0, resumed))
        add_steps(writer, range(4, 6), count=5, spike_times_s=None)
        assert rates_hz() == [50, 50]
        add_steps(writer, [6], count=7, spike_times_s=None)
        assert rates_hz() == [60, 50]


def test_a_finished_run_shows_its_validated_rate(finished):
    state = Feed(finished).state()
    validated = closedloop.load(finished).summary["information"]["validated"]
    bar = layers(state["search"], "Information")["interval"]["y"]
    assert bar == pytest.approx([validated[key] for key in ("low", "rate", "high")], rel=1e-6)
    assert f"{validated['rate']:.1f} bit/s" in state["rows"][0][1]
    assert not state["live"]


@pytest.mark.parametrize(("protocol", "last"), [("noise", "Spectrum"), ("snippets", "Ensemble")])
def test_waveforms_show_the_current_that_was_played(tmp_path, protocol, last):
    size = {"search__stimuli": 100} if protocol == "noise" else {}
    folder = run(tmp_path / "run", protocol, stop__iterations=1, validate__time="4 s", **size)
    state, stored = Feed(folder).state(), closedloop.load(folder)
    played = stored.stimulus(len(stored.trials.count) - 1).values.magnitude
    drawn = layers(state["trace"]["charts"], "Current")["line"]["y"]
    assert drawn[1:-1:2] == pytest.approx(played, rel=1e-6)
    assert state["search"][-1]["title"] == last


def test_a_run_that_goes_away_and_comes_back_is_followed(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "run")
    feed = Feed(folder)
    before = feed.state()
    folder.rename(tmp_path / "moved")
    assert feed.state()["status"] == "unreadable"
    (tmp_path / "moved").rename(folder)
    assert feed.state() == before
