"""What a notebook shows of a run, and its trials as a DataFrame."""

import subprocess
import sys
from html import escape

import numpy as np
import pandas as pd
import pytest

import closedloop
from closedloop.results.summary_text import table
from tests.reporting.runs import MARKUP, rewritten


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    settings = {"stop.trials": 10, "notes": MARKUP, "stimulus.duration": "100 ms"}
    folder = tmp_path_factory.mktemp("notebook") / "run"
    return closedloop.run(
        "patch-fi",
        "sim-regular-spiking",
        out=folder,
        seed=1,
        set=settings,
        cell="<i>",
        report=False,
    )


def test_a_run_shows_its_summary_and_users_text_stays_text(run):
    html = run._repr_html_()
    assert all(escape(text) in html for _, text in table(run.summary))
    assert escape(MARKUP) in html
    assert "<script" not in html
    assert "<i>" not in html


def test_the_dataframe_agrees_with_the_csv_export(run, tmp_path):
    closedloop.export(run, tmp_path / "trials.csv")
    exported, frame = pd.read_csv(tmp_path / "trials.csv", index_col=0), run.trials.to_dataframe()
    shared = frame.columns.intersection(exported.columns).drop(["flags", "spike_times_s"])
    assert {"amplitude", "unit", "count", "resting_mV", "input_resistance_MOhm"} <= set(shared)
    pd.testing.assert_frame_equal(frame[shared], exported[shared], check_dtype=False, rtol=1e-4)
    assert np.array_equal(frame["spike_times_s"].map(len), frame["count"])


def test_a_run_without_trials_gives_an_empty_frame(run, tmp_path):
    with rewritten(run.path, tmp_path / "empty"):
        pass
    assert closedloop.load(tmp_path / "empty").trials.to_dataframe().empty


def test_a_missing_pandas_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(closedloop.InputError, match=r"\[notebook\]"):
        run.trials.to_dataframe()


@pytest.mark.slow
def test_pandas_is_imported_only_for_a_dataframe(run):
    code = (
        "import sys, closedloop; run = closedloop.load(sys.argv[1]); run.trials; "
        "run._repr_html_(); closedloop.compare(run); assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, run.path], check=True)
