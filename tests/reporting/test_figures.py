"""The figures are compared with the run's own arrays."""

import io
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import closedloop
from closedloop.journal import Decision, JournalReader
from closedloop.reporting import figure
from tests.reporting.runs import add_steps, rewritten


@pytest.mark.slow
def test_the_response_is_the_conditional_distribution_of_the_usable_trials(runs):
    trials = closedloop.load(runs("dying")).trials
    usable = np.array([not flags for flags in trials.flags])
    amplitudes, counts = trials.amplitude.magnitude[usable], trials.count[usable]
    axes = figure(runs("dying"), "response").axes[0]
    image = axes.images[0].get_array()
    assert not usable.all()
    assert axes.get_xlabel() == "Current (pA)"
    for column, level in enumerate(range(-50, 401, 10)):
        seen = counts[amplitudes == level]
        if len(seen):
            expected = np.bincount(seen, minlength=len(image)) / len(seen)
            assert image[:, column].tolist() == pytest.approx(expected)
        else:
            assert image.mask[:, column].all()


def test_information_ends_at_the_summary_and_shows_the_validated_interval(runs):
    run = closedloop.load(runs("steps"))
    information = run.summary["information"]
    data, *_, interval, rate = figure(run, "information").axes[0].lines
    assert data.get_xydata()[-1] == pytest.approx([6, information["data"]])
    assert [*interval.get_ydata(), *rate.get_ydata()] == [
        information["validated"][key] for key in ("low", "high", "rate")
    ]


def test_gamma_ends_at_the_summary(runs):
    information = closedloop.load(runs("paper")).summary["information"]
    upper, lower = figure(runs("paper"), "gamma").axes
    assert upper.lines[-1].get_ydata()[-1] == information["gamma"]
    assert lower.lines[-1].get_ydata()[-1] == information["effective_inputs"]


@pytest.mark.parametrize("name", ["steps", "noise"])
def test_the_filled_ensemble_has_the_recommended_mean(runs, name):
    shares, edges, _ = figure(runs(name), "ensemble").axes[0].patches[-1].get_data()
    mean = closedloop.load(runs(name)).summary["ensemble"]["mean"]
    assert shares.sum() == pytest.approx(1)
    assert shares @ (edges[1:] + edges[:-1]) / 2 == pytest.approx(mean, abs=0.3)


def test_a_mixture_of_snippets_gets_an_ellipse_for_each_component(runs, tmp_path):
    part = JournalReader(runs("snippets")).last_decision().ensemble
    parts = [{**part, "center": [mean, 5], "covariance": [[4, 0], [0, 1]]} for mean in (0, 9)]
    mixture = {"kind": "mixture", "mean": 4.5, "sd": 7, "shares": [0.5, 0.5], "components": parts}
    with rewritten(runs("snippets"), tmp_path / "run") as writer:
        writer.add_decision(Decision(1, 0, 0.0, 1.0, mixture))
    rings = figure(tmp_path / "run", "ensemble").axes[0].lines[2::2]
    assert [ring.get_xdata().max() for ring in rings] == pytest.approx([2, 11])


def test_traces_mark_the_stored_spikes_on_the_voltage_and_include_a_flagged_trial(runs):
    run = closedloop.load(runs("dying"))
    *_, voltage, current, flagged, _ = figure(run, "traces").axes
    number = int(voltage.get_title("left").split()[1].rstrip(":"))
    trace, marks = voltage.lines
    assert marks.get_xdata() == pytest.approx(run.trials.spike_times[number].m_as("ms"))
    assert len(marks.get_xdata()) > 1
    assert trace.get_ydata().max() == run.voltage(number).values.magnitude.max()
    assert (np.interp(marks.get_xdata() + 0.1, *trace.get_data()) > -30).all()
    assert np.interp(50, *current.lines[0].get_data()) == run.trials.amplitude[number].magnitude
    assert flagged.get_title("left").endswith("flagged")


def test_health_shows_every_trial_and_crosses_out_the_flagged(runs):
    trials = closedloop.load(runs("dying")).trials
    points = np.transpose([trials.cell_time.magnitude, trials.health["resting"].m_as("mV")])
    flagged = np.array([bool(flags) for flags in trials.flags])
    measured = np.isfinite(points[:, 1])
    dots, crosses = figure(runs("dying"), "health").axes[0].lines
    assert dots.get_xydata() == pytest.approx(points[measured & ~flagged])
    assert crosses.get_xydata() == pytest.approx(points[measured & flagged])


def test_a_step_raster_has_a_row_for_each_trial_at_the_height_of_its_step(runs, tmp_path):
    with rewritten(runs("steps"), tmp_path / "run") as writer:
        add_steps(writer, range(4))
    x, y = figure(tmp_path / "run", "raster").axes[0].lines[0].get_data()
    assert x[::3] == pytest.approx([20, 70, 20, 70])
    assert (y[::3] + y[1::3]) / 2 == pytest.approx([9.75, 9.75, 10.25, 10.25])


@pytest.mark.parametrize(
    ("run", "name"),
    [("dying", "health"), ("dying", "traces"), ("noise", "spectra"), ("snippets", "response")],
)
def test_labels_stay_on_the_sheet(runs, run, name):
    drawn = figure(runs(run), name)
    used = drawn.get_tightbbox(FigureCanvasAgg(drawn).get_renderer())
    assert (used.min >= 0).all()
    assert (used.max <= drawn.get_size_inches()).all()


def test_the_users_matplotlib_settings_neither_change_nor_matter(runs):
    with matplotlib.rc_context({"font.size": 31, "text.usetex": True}):
        before = dict(matplotlib.rcParams.copy())
        drawn = figure(runs("steps"), "information")
        assert dict(matplotlib.rcParams.copy()) == before
    assert drawn.axes[0].xaxis.label.get_fontsize() == 8
    drawn.savefig(pdf := io.BytesIO(), format="pdf")
    assert pdf.getvalue().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("name", "message"), [("rastre", 'Did you mean "raster"'), ("traces", "no voltage")]
)
def test_a_figure_that_cannot_be_drawn_says_why(runs, name, message):
    with pytest.raises(closedloop.InputError, match=message):
        figure(runs("steps"), name)


@pytest.mark.slow
def test_the_example_redraws_the_papers_figures(tmp_path):
    script = Path(__file__).parents[2] / "examples" / "paper_figures.py"
    command = [sys.executable, script, tmp_path / "paper", "--quick"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    # The model's capacity is 38.15 bit/s, and 20 trials a level overstate it a little.
    assert 37 < float(printed.split("capacity ")[1].split()[0]) < 43
    assert len(list((tmp_path / "paper").glob("figure[12].p[dn][fg]"))) == 4
