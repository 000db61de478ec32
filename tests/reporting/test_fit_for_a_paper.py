"""What a journal would send back: covered data, cut-off curves, axes that mislead."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import closedloop
from closedloop.journal import Decision, Event, JournalReader
from closedloop.reporting import figure
from closedloop.reporting.figures.sheet import Sheet, tidy_scales
from closedloop.rig import Segment
from tests.experiment.helpers import methods_of
from tests.reporting.runs import add_steps, rewritten, run


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("snippets", "information"),
        ("snippets", "ensemble"),
        ("steps", "ensemble"),
        ("noise", "spectra"),
        ("dying", "health"),
    ],
)
def test_a_legend_is_on_the_sheet_and_covers_nothing(runs, kind, name):
    drawn = figure(runs(kind), name)
    renderer = FigureCanvasAgg(drawn).get_renderer()
    (legend,) = drawn.legends
    box = legend.get_window_extent(renderer)
    assert (box.min >= 0).all()
    assert (box.max <= drawn.bbox.max).all()
    assert not any(axes.get_legend() or box.overlaps(axes.bbox) for axes in drawn.axes)


def test_a_start_on_one_level_is_drawn_whole(runs, tmp_path):
    broad = JournalReader(runs("steps")).last_decision().ensemble
    narrow = broad | {"weights": np.eye(len(broad["values"]))[12].tolist()}
    with rewritten(runs("steps"), tmp_path / "run") as writer:
        for iteration, ensemble in enumerate([narrow, broad], 1):
            writer.add_decision(Decision(iteration, 0, 0.0, 1.0, ensemble))
    axes = figure(tmp_path / "run", "ensemble").axes[0]
    assert max(patch.get_data().values.max() for patch in axes.patches) == 1
    assert axes.get_ylim()[1] > 1
    assert "square-root" in axes.get_ylabel()


def test_an_ensemble_that_never_changed_gets_one_panel(runs, tmp_path):
    first = JournalReader(runs("steps")).first_decision().ensemble
    with rewritten(runs("steps"), tmp_path / "run") as writer:
        writer.add_decision(Decision(1, 0, 0.0, 1.0, first))
    drawn = figure(tmp_path / "run", "ensemble")
    assert (len(drawn.axes), drawn.legends) == (1, [])


@pytest.mark.parametrize(("flags", "start_ms"), [((), 0), (("noisy",), -50)])
def test_traces_share_a_time_axis_though_one_has_a_test_pulse(runs, tmp_path, flags, start_ms):
    voltage_mV = np.linspace(-70, -60, 1_000)
    with rewritten(runs("steps"), tmp_path / "run") as writer:
        add_steps(writer, range(3), voltage_mV)
        add_steps(writer, [3], voltage_mV, prelude=(Segment(-10.0, 0.05),), flags=flags)
    drawn = figure(tmp_path / "run", "traces")
    ((first_ms, last_ms),) = {axes.get_xlim() for axes in drawn.axes}
    assert len(drawn.axes) == 4
    assert (first_ms, last_ms) == pytest.approx((start_ms, 100), abs=4)


def test_a_step_raster_has_evenly_spaced_currents(runs):
    axes = figure(runs("steps"), "raster").axes[0]
    assert len(set(np.diff(axes.get_yticks()))) == 1
    played = closedloop.load(runs("steps")).trials.amplitude.magnitude
    assert axes.get_ylim() == (played.min() - 0.5, played.max() + 0.5)


def test_an_extracellular_trace_is_filtered_and_shows_its_threshold(runs, tmp_path):
    rig = JournalReader(runs("steps")).info.rig | {"extracellular": {}}
    criterion = {"band_hz": [300, 3000], "polarity": "negative", "noise_uV": 10.0, "clear": True}
    criterion |= {"threshold_uV": 60.0, "ceiling_uV": 400.0}
    # 0.2 mV at 1 kHz, which the filter passes, on an offset of 5 mV, which it removes.
    voltage_mV = 5 + 0.2 * np.sin(2 * np.pi * np.arange(2_000) / 20)
    with rewritten(runs("steps"), tmp_path / "run", rig=rig) as writer:
        writer.add_event(Event("running", "", 0, 0.0, {"rig": rig}))
        writer.add_event(Event("criterion", "", 0, 0.0, criterion))
        add_steps(writer, range(2), voltage_mV)
    axes = figure(tmp_path / "run", "traces").axes[0]
    trace, _, threshold, ceiling = axes.lines
    assert axes.get_ylabel() == "Voltage (µV)"
    assert np.percentile(trace.get_ydata(), [3, 97]) == pytest.approx([-200, 200], abs=3)
    assert [threshold.get_ydata()[0], ceiling.get_ydata()[0]] == [-60, -400]
    assert axes.get_ylim()[0] < -400


@pytest.mark.parametrize(
    ("top", "label", "tick"),
    [(2e-4, "Light (10⁻⁶ W)", "200"), (0.2, "Light (W)", "0.2"), (2e6, "Light (10⁶ W)", "2")],
)
def test_long_numbers_leave_a_power_of_ten_to_the_unit(top, label, tick):
    axes = Sheet().panel("", "Light (W)")
    axes.set_ylim(0, top)
    tidy_scales(axes.figure)
    assert (axes.get_ylabel(), axes.get_yticklabels()[-1].get_text()) == (label, tick)


def test_marks_are_drawn_and_their_numbers_do_not_collide(runs, tmp_path):
    with rewritten(runs("steps"), tmp_path / "run") as writer:
        add_steps(writer, range(10))
        for time_s in (3.0, 3.1, 12.0):
            writer.add_event(Event("mark", "drug on", 3, time_s))
    axes = figure(tmp_path / "run", "health").axes[0]
    assert [line.get_xdata()[0] for line in axes.lines[2:]] == [3, 3.1, 12]
    assert [text.get_text() for text in axes.texts] == ["1", "3"]
    assert axes.get_xlim()[1] > 12


def test_a_family_of_steps_is_not_presented_as_a_search(tmp_path):
    folder = run(tmp_path, "steps", search={"strategy": "sweep"}, stop__trials=41, validate=None)
    for name in ("information", "ensemble"):
        with pytest.raises(closedloop.InputError, match="has no figure"):
            figure(folder, name)
    text = methods_of(folder)
    assert "with no search. This took 41 trials" in text
    assert "search began" not in text
