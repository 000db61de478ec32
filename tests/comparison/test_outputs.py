"""The command, its files and its figure."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest

import closedloop
from tests.comparison.test_differences import bounds

AWKWARD = "=1+1 <b>$x^{2$ µ"


@pytest.fixture
def day(record):
    for cell, control, drug in [("c1", 30, 24), (AWKWARD, 20, 18), ("c3", 25, 21)]:
        record(cell, "control", control)
        folder = record(cell, "_drug $a$", drug)
    return folder.parent


def test_the_terminal_and_json_give_the_same_difference(cli, day):
    (pair,) = json.loads(cli("compare", day, "--json").out)["paired"]
    printed = cli("compare", day).out
    assert pair["difference"] == -4
    assert f"-4.0 {pair['low']:+.1f} to {pair['high']:+.1f}" in " ".join(printed.split())
    assert "6 runs, 3 labelled cells (simulated, no living cell)" in printed


def test_the_csv_has_a_row_a_run_and_no_formula(cli, day, tmp_path):
    for _ in range(2):  # an earlier table is replaced
        assert cli("compare", day, "--out", "runs.csv").code == 0
    with (tmp_path / "runs.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["rate"]) for row in rows] == [20, 18, 30, 24, 25, 21]
    assert rows[0]["cell"] == f"'{AWKWARD}"
    assert float(rows[0]["low"]) == 19


def test_labels_stay_text_in_the_report_its_figure_and_a_notebook(cli, day, tmp_path):
    assert cli("compare", day, "--out", "group.html", "--figures", "svg").code == 0
    page = (tmp_path / "group.html").read_text(encoding="utf-8")
    for html in (page, closedloop.compare(day)._repr_html_()):
        assert "=1+1 &lt;b&gt;$x^{2$ µ" in html
    drawing = ElementTree.parse(tmp_path / "group-figures" / "group.svg")
    texts = [node.text.strip() for node in drawing.iter("{http://www.w3.org/2000/svg}text")]
    assert AWKWARD in texts
    assert texts.count("_drug $a$") == 3  # under two panels, and in the legend


def test_the_figure_shows_the_tables_numbers(day):
    found = closedloop.compare(day)
    rates, ensembles, cells, differences = found.figure().axes
    (pair,) = found.summary["paired"]
    expected = [[run["low"], run["high"]] for run in found.summary["runs"]]
    assert [list(line.get_ydata()) for line in rates.lines[::2]] == expected
    assert len(ensembles.lines) == 1  # all six played the same one
    edges, below = ensembles.lines[0].get_data()
    mean_step = np.diff(below) @ (edges[1:] + edges[:-1]) / 2
    assert mean_step == pytest.approx(found.summary["runs"][0]["mean"])
    assert [list(line.get_ydata()) for line in cells.lines[:3]] == [[20, 18], [30, 24], [25, 21]]
    _, dots, mean, interval = (list(line.get_ydata()) for line in differences.lines)
    assert (dots, mean, interval) == ([-2, -6, -4], [-4], [pair["low"], pair["high"]])


def test_ensembles_share_a_panel_only_if_their_units_convert(record):
    record("a", None, None, changes=bounds("0 pA", "400 pA"))
    record("b", None, None, changes=bounds("0 nA", "0.4 nA"))
    record("c", None, None)
    found = closedloop.compare(record("d", None, 3, changes=bounds("0 V", "1 V")).parent)
    currents, densities = found.figure("current step").axes
    assert [currents.get_xlabel(), densities.get_xlabel()] == ["Current (pA)", "Current (µA/cm²)"]
    for line in currents.lines:
        assert line.get_ydata()[[0, -1]] == pytest.approx([0, 1])
        assert line.get_xdata().max() == pytest.approx(400, abs=10)
    with pytest.raises(closedloop.InputError, match="Name one of"):
        found.figure()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nowhere"], "does not exist"),
        (["--out", "mine.csv"], "not overwritten"),
        (["--out", "group.xlsx"], ".html for a report"),
        (["--figures", "pdf"], "Add --out"),
        (["--out", "runs.csv", "--figures", "pdf"], "a table has none"),
        (["--out", "group.html", "--figures", "gif"], "Use pdf or svg"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_lost(cli, short_run, tmp_path, arguments, words):
    (tmp_path / "mine.csv").write_text("run,mine\n", encoding="utf-8")
    result = cli("compare", short_run, *arguments)
    assert result.code == 2
    assert words in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["mine.csv"]
    assert (tmp_path / "mine.csv").read_text(encoding="utf-8") == "run,mine\n"


def test_the_paired_cells_get_a_table_that_is_never_stale(cli, day, tmp_path):
    def rows():
        with (tmp_path / "runs-paired.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    assert "runs-paired.csv" in cli("compare", day, "--out", "runs.csv").err
    numbers = ("rate_from", "rate_to", "difference", "mean_difference")
    expected = [[20, 18, -2, -4], [30, 24, -6, -4], [25, 21, -4, -4]]
    assert [[float(row[key]) for key in numbers] for row in rows()] == expected
    cli("compare", day / "r0", "--out", "runs.csv")
    assert rows() == []
    (tmp_path / "other-paired.csv").write_text("mine", encoding="utf-8")
    assert "not overwritten" in cli("compare", day, "--out", "other.csv").err
    assert not (tmp_path / "other.csv").exists()


def test_characters_that_a_pdf_cannot_show_are_named_once(cli, record):
    folder = record("細胞", "control", 10).parent
    note = cli("compare", folder, "--out", "group.html", "--figures", "pdf").err
    assert note.count("Note:") == 1
    assert "characters 細胞, which its fonts lack. Use --figures svg" in note
