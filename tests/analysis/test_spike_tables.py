import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from closedloop import InputError
from closedloop.analysis.repeats import RepeatOptions, gather_repeats
from closedloop.analysis.trials import Reading
from tests.analysis.repeat_files import assert_trains, jittered, rows_of, write_table

TRAINS = jittered(0, repeats=5)
ROWS = rows_of(TRAINS)


def read(*paths, duration_s=1.0, unit=None, stimulus=None, **options):
    reading = Reading(duration_s=duration_s, unit=unit, stimulus=stimulus)
    stimuli = gather_repeats(list(paths), reading, RepeatOptions(0.002, **options))
    return stimuli, " ".join(reading.notes)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "spikes.csv"


@given(
    delimiter=st.sampled_from([",", ";", "\t", "|"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    unit=st.sampled_from([("s", 1e-3), ("ms", 1), ("µs", 1e3), ("microseconds", 1e3)]),
    title=st.sampled_from(["", "Spike times, trials 1 to 5\n\n", "sep=DELIMITER\n", "bin,2\n"]),
    trial=st.sampled_from(["{}", "{}.0", "0{}", "Trial {}", "#{}", '"{}"', " {} "]),
    comma=st.booleans(),
    seed=st.integers(0, 9),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tmp_path_factory, delimiter, encoding, unit, title, trial, comma, seed
):
    times = [f"{float(time) * unit[1]:.8g}" for _, time in ROWS]
    if comma:
        times = [f'"{time.replace(".", ",")}"' for time in times]
    rows = [(time, trial.format(row[0]), "") for time, row in zip(times, ROWS, strict=True)]
    np.random.default_rng(seed).shuffle(rows)
    header = title.replace("DELIMITER", delimiter) + f"Spike Time [{unit[0]}]{delimiter}TRIAL"
    path = write_table(tmp_path_factory.mktemp("t") / "t.csv", rows, header, delimiter, encoding)
    assert_trains(read(path)[0][0], TRAINS)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("sweep,spike_time_ms", "{},{}"),
        ("trial,time\n,ms", "{},{}"),
        ("trial,time", "{},{} ms"),
        ("repeat,t,unit", "{},{},ms"),
        (",trial,time (ms),peak (mV)", "0,{},{},31.5"),
        ("trial  time (ms)", "{}   {}"),
    ],
)
def test_columns_and_units_are_known_by_their_usual_spellings(path, header, row):
    write_table(path, [[row.format(*each)] for each in ROWS], header)
    assert_trains(read(path)[0][0], TRAINS)


def test_merged_cells_totals_and_repeated_headers_change_nothing(path):
    rows = [
        ("" if place and trial == ROWS[place - 1][0] else trial, time)
        for place, (trial, time) in enumerate(ROWS)
    ]
    write_table(path, [*rows[:50], ("trial", "time (ms)"), *rows[50:], (), ("Total", 175)])
    assert_trains(read(path)[0][0], TRAINS)


@pytest.mark.parametrize("nothing", ["", "NaN", "NA", "-", None])
def test_a_trial_without_spikes_counts_wherever_it_is_listed(path, nothing):
    silent = [(trial,) if nothing is None else (trial, nothing) for trial in (1, 7)]
    write_table(path, [silent[0], *rows_of(TRAINS, first=2), silent[1]])
    assert_trains(read(path)[0][0], [[], *TRAINS, []])


def test_a_lost_time_among_a_trials_spikes_is_noted(path):
    assert "from line 5" in read(write_table(path, [*ROWS[:3], (1, "n/a"), *ROWS[3:]]))[1]


def test_a_gap_in_the_numbers_is_a_trial_without_spikes_unless_told_otherwise(path):
    trains = [*TRAINS[:2], [], *TRAINS[2:]]
    stimuli, notes = read(write_table(path, rows_of(trains, first=0)))
    assert_trains(stimuli[0], trains)
    assert "count as trials without spikes: 2." in notes
    assert_trains(read(path, repeats=5)[0][0], TRAINS)
    assert_trains(read(path, repeats=8)[0][0], [*trains, [], []])


def test_a_quiet_cell_may_have_begun_silent_but_a_busy_one_is_only_numbered_so(path):
    quiet = [[], [0.1], [0.1, 0.5], [0.5]]
    stimuli, notes = read(write_table(path, rows_of(quiet)))
    assert_trains(stimuli[0], quiet)
    assert "after the last one listed cannot be seen" in notes
    stimuli, notes = read(write_table(path, rows_of(TRAINS, first=1009)))
    assert_trains(stimuli[0], TRAINS)
    assert "first trial is number 1009" in notes


def test_each_stimulus_keeps_its_own_trials(path):
    other = jittered(1, repeats=5)
    other[2] = []
    header = "stimulus,trial,time (ms)"
    stimuli, _ = read(write_table(path, rows_of(other, "B") + rows_of(TRAINS, "A"), header))
    assert_trains(stimuli[0], TRAINS)
    assert_trains(stimuli[1], other)
    assert [stimulus.name for stimulus in stimuli] == ["A", "B"]

    write_table(path, rows_of(TRAINS, "A") + rows_of(other, "B", first=6), header)
    with pytest.raises(InputError, match="no row for trial 8, so its stimulus is unknown"):
        read(path)
    assert [len(stimulus.trials) for stimulus in read(path, repeats=5)[0]] == [5, 5]


def test_a_trial_in_which_only_another_neuron_fired_counts(path):
    rows = rows_of(TRAINS, 3) + rows_of(jittered(1, repeats=6), 8)
    write_table(path, rows, "unit,trial,time (ms)")
    with pytest.raises(InputError, match=r"2 neurons\. Choose one with --neuron: 3, 8"):
        read(path)
    assert_trains(read(path, neuron="3")[0][0], [*TRAINS, []])


def test_flagged_trials_are_left_out_and_do_not_count_as_silent(path):
    rows = [(*row, "yes" if row[0] == 2 else "") for row in ROWS]
    stimuli, notes = read(write_table(path, rows, "trial,time (ms),exclude"))
    assert_trains(stimuli[0], [TRAINS[0], *TRAINS[2:]])
    assert "Flagged trials were left out: 1" in notes


def test_the_length_comes_from_the_option_a_column_or_the_last_spike(path):
    last_s = max(map(max, TRAINS))
    stimuli, notes = read(write_table(path, ROWS), duration_s=None)
    assert last_s < stimuli[0].duration_s <= last_s + 0.002
    assert "--duration gives the true length" in notes
    part = [times[(times >= 0.2) & (times < 0.7)] - 0.2 for times in TRAINS]
    assert_trains(read(path, start_s=0.2, duration_s=0.5)[0][0], part)
    assert "Check the unit" in read(path, duration_s=1000)[1]
    write_table(path, [(*row, 1.5) for row in ROWS], "trial,time (ms),duration (s)")
    assert read(path, duration_s=None)[0][0].duration_s == 1.5


def test_files_are_pooled_if_their_responses_are_alike(tmp_path):
    same = jittered(0, repeats=10)
    paths = [
        write_table(tmp_path / f"{name}.csv", rows_of(trains))
        for name, trains in {"a": same[:5], "b": jittered(1, repeats=4), "c": same[5:]}.items()
    ]
    stimuli, notes = read(*paths)
    assert_trains(stimuli[0], same)
    assert len(stimuli[1].trials) == 4
    assert "there were 2 different ones" in notes


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("trial,time", ROWS, "no unit.*--unit ms"),
        ("trial,time (kg)", ROWS, "no unit of time"),
        ("trial,time (ms)", [*ROWS[:3], (1, "#REF!")], 'line 5: "#REF!" is no time'),
        ("trial,time (ms)", [*ROWS[:3], ("#REF!", 3)], "line 5: names no trial"),
        ("trial,time (ms),duration (ms)", [(1, 5, 1.1), (1, 9, 1.2)], "describes each spike"),
        ("trial,time (ms)", [(1, 12, 5)], "line 2: has 3 cells"),
        ("trial;time (ms)", [("1;1,250",), ("2;1,300",)], "ambiguous"),
        ("current (pA),spikes", [(0, 0), (50, 3)], "neither a recording"),
        ("trial,time (ms)", [(10 * trial, time) for trial, time in ROWS], "lists only 5"),
        ("trial,time (ms)", [(1, 5), (999_999_999, 5)], "lists only 2"),
        ("trial,time (ms)", [(n, 1e3 * n + float(t)) for n, t in ROWS], "through the session"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(path, header, rows, message):
    with pytest.raises(InputError, match=message):
        read(write_table(path, rows, header))
