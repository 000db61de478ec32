"""Labels that are given after a run."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import closedloop
from closedloop.journal import control


def rows_of(folder):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as db:
        return {line for line in db.iterdump() if line.startswith("INSERT")}


def test_a_forgotten_label_pairs_the_run_and_changes_no_row(cli, record):
    record("c1", "control", 10)
    folder = record("cl", None, 7)
    before = rows_of(folder)
    assert "closedloop label RUN --condition" in cli("compare", folder.parent).out
    for _ in range(2):  # the second time there is nothing to store
        said = cli("label", folder, "--cell", "c1", "--condition", "drug")
        assert 'now has cell "c1" and condition "drug"' in said.out
    assert closedloop.compare(folder.parent).summary["paired"][0]["by_cell"] == {"c1": -3}
    assert before <= rows_of(folder)
    event, _ = sorted(rows_of(folder) - before, reverse=True)  # and its checksum
    assert 'cell "c1" in place of "cl"' in event


def test_a_relabelled_copy_is_still_a_copy(record, tmp_path):
    copy = shutil.copytree(record("c1", "control", 10), tmp_path / "runs" / "copy")
    closedloop.label(copy, condition="drug")
    assert closedloop.compare(copy.parent).summary["paired"] == []


@pytest.mark.parametrize("name", ["steps", "unplugged"])
def test_a_run_of_the_first_format_takes_labels_and_is_otherwise_the_same(name, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data" / "format-1" / name, tmp_path / "a")
    before = closedloop.load(folder).summary
    after = closedloop.label(folder, cell="old").summary
    assert after == before | {"labels": {"cell": "old", "condition": None}}
    table = closedloop.export(folder, tmp_path / "trials.csv").read_text(encoding="utf-8")
    assert table.splitlines()[1].endswith(",old")


def test_a_measurement_takes_over_the_new_name(short_run, tmp_path):
    labelled = closedloop.label(shutil.copytree(short_run, tmp_path / "a"), cell="c9")
    measured = closedloop.measure(labelled, out=tmp_path / "b", report=False)
    assert measured.summary["labels"]["cell"] == "c9"


def test_bad_requests_are_refused_and_store_nothing(cli, record):
    folder = record("c1", "control", 10)
    before = rows_of(folder)
    assert "No label was given" in cli("label", folder).err
    assert "is empty" in cli("label", folder, "--cell", " ").err
    assert "is not a run" in cli("label", folder.parent, "--cell", "c2").err
    with control.claim(folder):
        assert "another process is writing" in cli("label", folder, "--cell", "c2").err
    assert rows_of(folder) == before
