import codecs

import numpy as np
import pytest

from closedloop import shipped
from closedloop.protocol import Protocol, load_protocol, parse_overrides
from closedloop.settings import validate

TEXT = shipped.protocols()["machens2002-steps"].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", shipped.protocols())
def test_shipped_protocols_come_back_from_their_stored_form(name):
    protocol = load_protocol(name)
    assert validate(Protocol, protocol.to_table(), "stored").to_table() == protocol.to_table()


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding", "unit"),
    [
        (b"", "utf-8", "μA/cm2"),
        (codecs.BOM_UTF8, "utf-8", "µA/cm²"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "µA/cm²"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "μA/cm²"),
        (b"", "utf-16-le", "uA/cm^2"),
        (b"", "cp1252", "µA/cm²"),
    ],
)
def test_files_as_windows_editors_save_them(tmp_path, mark, encoding, unit, newline):
    path = tmp_path / "p.toml"
    path.write_bytes(mark + TEXT.replace("uA/cm^2", unit).replace("\n", newline).encode(encoding))
    assert load_protocol(path).to_table() == load_protocol("machens2002-steps").to_table()


def test_spaces_pasted_from_a_web_page(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(TEXT.replace(" ", "\u00a0").replace("[stop]", "\u200b[stop]"), encoding="utf-8")
    assert load_protocol(path).to_table() == load_protocol("machens2002-steps").to_table()


@pytest.mark.parametrize("key", ["validate", "validate.repeats", "start.run", "stimulus.max_rms"])
def test_removing_what_a_protocol_lacks_changes_nothing(key):
    plain = load_protocol("machens2002-steps")
    assert load_protocol("machens2002-steps", {key: None}).to_table() == plain.to_table()


def test_counts_may_come_from_numpy():
    assert load_protocol("steps", {"stop.trials": np.int64(20)}).to_table()["stop"]["trials"] == 20


def test_the_papers_trace_and_grid():
    noise, steps = load_protocol("machens2002-noise"), load_protocol("machens2002-steps")
    assert (noise.samples, noise.space.window, noise.code.bins) == (4060, 64, 16)
    assert steps.space.values.tolist() == list(range(-12, 29))


def test_all_currents_take_the_unit_of_min():
    changes = {"stimulus.min": "-0.3 nA", "stimulus.max": "350 pA", "stimulus.resolution": "100 pA"}
    protocol = load_protocol("patch-steps", changes)
    assert protocol.unit == "nA"
    assert protocol.space.values.tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]


def test_a_protocol_with_no_budget_still_ends():
    stop = load_protocol("steps", {"stop": None}).stop
    assert (stop.plateau, stop.cell_time_s) == (True, 3600)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a=50", 50),
        ("a = 20 uA/cm^2", "20 uA/cm^2"),
        ('a="x"', "x"),
        ("a=true", True),
        ("a=none", None),
    ],
)
def test_overrides(text, value):
    assert parse_overrides([text]) == {"a": value}
