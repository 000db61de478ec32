"""Runs with rates of the test's choosing, written as real journals."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from closedloop.journal import BatchRecord, Event, JournalReader, JournalWriter
from closedloop.protocol import load_protocol
from closedloop.search import Batch
from tests.reporting.runs import add_steps, run


@pytest.fixture(scope="session")
def short_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare") / "run"
    return run(folder, "steps", stop__trials=20, validate__time="4 s")


@pytest.fixture
def record(short_run, tmp_path):
    """Writes the next run into tmp_path/runs. `changes` are to its protocol."""
    model, numbers = JournalReader(short_run), count()

    def write(cell, condition, rate, *, real=False, partial=False, changes=None, **more):
        number = next(numbers)
        folder = tmp_path / "runs" / f"r{number}"
        labels = {k: v for k, v in {"cell": cell, "condition": condition}.items() if v}
        described = model.info.description | ({"stand_in": None} if real else {})
        protocol = load_protocol(model.info.protocol, changes or {}).to_table()
        info = replace(model.info, labels=labels, description=described, protocol=protocol)
        first = replace(model.last_decision(), iteration=0)
        with JournalWriter(folder, (replace(info, **more), first), durable=False) as writer:
            writer.add_event(Event("running", "", 0, 0.0, unix_time_s=1e9 + number))
            writer.add_batch(BatchRecord(0, "validation", 0, 0.1, Batch.of([0.0, 10.0])))
            add_steps(writer, range(2), voltage_mV=np.full(50, -70.0))
            if rate is not None:
                found = {"rate": rate, "low": rate - 1, "high": rate + 2, "trials": 2}
                writer.add_event(
                    Event("partly validated" if partial else "validated", "", 2, 2, found)
                )
            writer.add_event(Event("interrupted" if partial else "finished", "", 2, 2.0))
            writer.commit()
        return folder

    return write
