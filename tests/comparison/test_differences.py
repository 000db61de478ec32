"""The statistics are checked against scipy, and the warnings against runs made to differ."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import closedloop
from closedloop.comparison.pairing import pairs_of
from closedloop.journal.connections import _open


@pytest.fixture
def compared(tmp_path):
    return lambda **options: closedloop.compare(tmp_path / "runs", **options).summary


@given(st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 3000)), min_size=2, max_size=30))
@pytest.mark.filterwarnings("ignore:Precision loss")
def test_the_interval_is_scipys(tenths):
    before, after = ([pair[side] / 10 for pair in tenths] for side in (0, 1))
    rates = {str(n): {"a": a, "b": b} for n, (a, b) in enumerate(zip(before, after, strict=True))}
    (pair,) = pairs_of(rates, ["a", "b"], "current step")
    if len(set(pair.differences.values())) == 1:
        assert pair.interval == pytest.approx((pair.mean, pair.mean))
    else:
        expected = stats.ttest_rel(after, before).confidence_interval(0.95)
        assert pair.interval == pytest.approx(tuple(expected), abs=1e-6)


def test_a_cell_counts_once_however_many_runs_and_copies_it_has(record, compared, tmp_path):
    for rate in (10, 14, 18):
        last = record("c1", "before", rate)
    shutil.copytree(last, tmp_path / "runs" / "zcopy")
    for run in [("c1", "after", 20), ("c2", "before", 30), ("c2", "after", 31)]:
        record(*run)
    for run in [("c10", "after", 9), ("c10", "before", 5), ("c3", "after", 99)]:
        record(*run)
    summary = compared()
    (pair,) = summary["paired"]
    expected = stats.ttest_rel([20, 31, 9], [14, 30, 5]).confidence_interval()
    assert (pair["from"], pair["to"], pair["cells"]) == ("before", "after", 3)
    assert [pair["difference"], pair["low"], pair["high"]] == pytest.approx([11 / 3, *expected])
    assert [*dict.fromkeys(run["cell"] for run in summary["runs"])] == ["c1", "c2", "c3", "c10"]
    for words in ("as their mean: c1 in before", "not paired: c3", "copy of another run"):
        assert words in " ".join(summary["warnings"])


def test_differences_are_taken_from_control_or_from_the_reference(record, compared):
    for condition, rate in [("drug", 5), ("Control", 8), ("wash", 7)]:
        record("c", condition, rate)

    def pairs(**options):
        return [(p["from"], p["to"], p["difference"]) for p in compared(**options)["paired"]]

    assert pairs() == [("Control", "drug", -3), ("Control", "wash", -1), ("drug", "wash", 2)]
    assert pairs(reference="wash")[0] == ("wash", "drug", -2)
    assert compared()["paired"][0]["low"] is None
    with pytest.raises(closedloop.InputError, match='Did you mean "wash"'):
        compared(reference="wsah")


def test_unlabelled_unvalidated_and_partial_runs_are_listed_but_not_paired(record, compared):
    record("c", "control", 10)
    record("c", "drug", None)
    record("c", "drug", 4, partial=True)
    record("c", None, 7)
    record(None, "control", 1)
    record(None, "drug", 2)
    summary = compared()
    assert summary["paired"] == []
    assert [run["rate"] for run in summary["runs"]] == [10, None, 4, 7, 1, 2]
    reasons = [None, "no validated rate", "partial rate", "no condition label", "no cell label"]
    assert [run["left_out"] for run in summary["runs"][:5]] == reasons
    assert compared(include_partial=True)["paired"][0]["difference"] == -6


def test_simulated_cells_are_mixed_with_real_ones_only_if_asked(record, compared):
    record("c", "control", 10, real=True)
    model = record("c", "drug", 20)
    record("c", "drug", 13, real=True)
    summary = compared()
    assert [each["run"] for each in summary["skipped"]] == [str(model)]
    assert (len(summary["runs"]), summary["simulated"]) == (2, False)
    mixed = compared(include_simulated=True)
    assert len(mixed["runs"]) == 3
    assert mixed["paired"][0]["by_cell"] == {"c": 3}
    assert "are mixed" in mixed["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stimulus.max": "20 uA/cm^2"}, "bounds differ"),
        ({"stimulus.duration": "200 ms"}, "durations differ: 100 ms"),
        ({"response": {"kind": "word", "bin": "20 ms"}}, "words of 5 bins of 20 ms"),
        ({"response.coarsen": 2}, "response codes differ"),
    ],
)
def test_settings_that_differ_are_named(record, compared, changes, words):
    record("c", "control", 10)
    record("c", "drug", 12, changes=changes)
    (warning,) = compared()["warnings"]
    assert words in warning


def bounds(low, high):
    return {"stimulus": {"kind": "step", "duration": "100 ms", "min": low, "max": high}}


def test_the_same_bounds_in_other_units_raise_no_warning(record, compared):
    record("c", "control", 10, changes=bounds("0 pA", "400 pA"))
    record("c", "drug", 12, changes=bounds("0 nA", "0.4 nA"))
    assert compared()["warnings"] == []


def test_other_quantities_are_never_averaged_or_paired(record, compared):
    record("c", "control", 10)
    record("c", "drug", 12)
    record("c", "drug", 90, changes=bounds("0 V", "1 V"))
    summary = compared()
    assert [pair["difference"] for pair in summary["paired"]] == [2]
    assert "differ in kind or quantity" in summary["warnings"][0]


def test_labels_that_are_probably_slips_are_pointed_out(record, compared):
    record("cell 1", "control", 10, started="2026-01-05T10:00:00+00:00")
    record("cell 1", "Control", 10, started="2026-01-06T10:00:00+00:00")
    alike, reused = compared()["warnings"]
    assert '"control" and "Control"' in alike
    assert "hours apart share a cell label: cell 1" in reused


def test_damaged_runs_are_named_and_skipped(record, compared):
    sound, cut, altered, gone = (record("c", "control", rate) for rate in range(1, 5))
    (cut / "journal.sqlite").write_bytes((cut / "journal.sqlite").read_bytes()[:5_000])
    with closing(sqlite3.connect(altered / "journal.sqlite")) as db, db:
        for (trigger,) in db.execute(
            "SELECT name FROM sqlite_master WHERE type='trigger'"
        ).fetchall():
            db.execute(f"DROP TRIGGER {trigger}")
        db.execute("""UPDATE events SET data = replace(data, '3', '9') WHERE kind = 'validated'""")
    (gone / "journal.sqlite").rename(gone / "report.html")
    summary = compared()
    assert [run["run"] for run in summary["runs"]] == [str(sound)]
    assert [each["run"] for each in summary["skipped"]] == [str(cut), str(altered), str(gone)]
    assert "is damaged" in summary["skipped"][1]["reason"]
    with pytest.raises(closedloop.InputError, match=r"(?s)No run could be read.*is damaged"):
        closedloop.compare(cut)


def test_no_voltage_is_read(record, compared, monkeypatch):
    record("c", "control", 10)
    statements = []

    def traced(*arguments):
        (db := _open(*arguments)).set_trace_callback(statements.append)
        return db

    monkeypatch.setattr("closedloop.journal.connections._open", traced)
    compared()
    assert any("sweeps" in text for text in statements)
    assert not [text for text in statements if "voltages" in text or "quick_check" in text]


def test_a_run_is_listed_once_and_agrees_with_its_summary(short_run):
    run = closedloop.load(short_run)
    found = closedloop.compare([run, short_run.parent], short_run / "journal.sqlite")
    (row,) = found.summary["runs"]
    validated = run.summary["information"]["validated"]
    assert {key: row[key] for key in validated} == validated


def test_runs_of_the_first_format_are_read(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data" / "format-1", tmp_path / "old")
    summary = closedloop.compare(tmp_path / "old").summary
    assert summary["skipped"] == []
    (pooled,) = (run for run in summary["runs"] if run["run"].endswith("pooled"))
    assert "Do not report it" in pooled["notes"]


def test_a_family_of_steps_is_listed_but_raises_no_warning(record, compared, tmp_path):
    family = {"search": {"strategy": "sweep"}, "validate": None, **bounds("0 pA", "90 pA")}
    record("c", None, None, changes=family)
    record("c", "control", 10)
    record("c", "drug", 12)
    summary = compared()
    assert (summary["warnings"], summary["runs"][0]["left_out"]) == ([], "f-I curve only")
    assert len(closedloop.compare(tmp_path / "runs").figure().axes) == 4
