import importlib
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from closedloop import shipped
from closedloop.errors import ClosedLoopError, InputError
from closedloop.rehearsal import rehearse
from tests.rehearsal.common import STEPS, rehearse_here

SERIAL = shipped.rigs()["serial"]
FAMILY = """
import closedloop, multiprocessing
if multiprocessing.current_process().name != "MainProcess":
    print("in a worker", flush=True)
family = closedloop.Family(lambda x, at, width: -abs((x - at) / width), {"at": 8, "width": 5})
"""


@pytest.fixture
def no_work(monkeypatch):
    api = importlib.import_module("closedloop.rehearsal.api")
    for name in ("on_this_computer", "on_cluster"):
        monkeypatch.setattr(api, name, lambda *_: pytest.fail("work began"))


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["stesp"], 'Did you mean "steps"'),
        (["steps", "--seeds", 0], "seeds: 0"),
        (["steps", "--seeds", 10**9], "10,000"),
        (["steps", "--seed", -1], "seed: -1"),
        (["steps", "--seed", 2**63 - 1], "seed: "),
        (["steps", "--compare", "fast,machens"], 'Did you mean "machens2002"'),
        (["steps", "--compare", ","], "names no strategy"),
        (["steps", "--variation", 20], "0.2"),
        (["steps", "--variation", "nan"], "variation"),
        (["steps", "--workers", 0], "workers: 0"),
        (["steps", "--cell", "regular"], 'Did you mean "regular-spiking"'),
        (["steps", "--cell", "missing.toml"], "missing.toml"),
        (["steps", "--cell", SERIAL], "has no [model]"),
        (["steps", "--cell", "noisy.toml"], "takes this cell too far"),
        (["steps", "--rig", "nidak"], "no known rig"),
        (["steps", "--rig", SERIAL], "no membrane area"),
        (["patch-steps", "--rig", SERIAL, "--set", "stimulus.max=1 nA"], "beyond"),
        (["noise", "--rig", "serial-mock", "--set", "search.stimuli=9000"], "at most"),
        (["noise", "--compare", "fast,fixed", "--set", "stop.time=20 h"], 'under "fixed"'),
        (["steps", "--set", "stop.trails=5"], 'Did you mean "trials"'),
        (["steps", "--set", "start.run=nowhere"], "start.run"),
        (["steps", "--scheduler", ""], "not the address"),
        (["steps", "--scheduler", "127.0.0.1"], "not the address"),
        (["steps", "--scheduler", "tcp://127.0.0.1:99999"], "not the address"),
        (["steps", "--scheduler", "nonsense", "--workers", 2], "Give only one"),
        (["steps", "--out", "."], "exists already"),
        (["steps", "--out", "noisy.toml"], "exists already"),
        (["steps", "--out", "noisy.toml/under"], "cannot be written"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, arguments, message):
    Path("noisy.toml").write_text('driver = "sim"\nmodel.noise = "90 uA/cm^2"', encoding="utf-8")
    result = cli("rehearse", *arguments)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert [path.name for path in Path().iterdir()] == ["noisy.toml"]


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize("options", [{"seeds": 2.5}, {"seeds": True}, {"variation": "20%"}])
def test_python_arguments_of_the_wrong_type_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        rehearse("steps", **options)


@pytest.mark.slow
def test_the_command_prints_one_json_object_and_saves_a_figure(cli, tmp_path):
    options = ["--seeds", 2, "--compare", "fast,fixed", "--set", "stop.trials=30", "--workers", 1]
    result = cli("rehearse", "steps", *options, "--json")
    assert result.code == 0
    summary = json.loads(result.out)
    assert (Path(summary.pop("folder")) / "rehearsal.png").exists()
    assert "Rehearsed 2 of 2" in result.err
    here = rehearse_here(
        tmp_path, "steps", seeds=2, compare="fast,fixed", variation=0.2, set={"stop.trials": 30}
    )
    assert summary == here | {"protocol": "steps"}
    assert len({cell["best"] for cell in summary["cells"]}) == 2


@pytest.mark.slow
def test_a_script_needs_neither_a_main_guard_nor_dask(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing, sys\n"
        "multiprocessing.set_start_method('spawn')\n"
        "sys.modules['distributed'] = sys.modules['dask'] = None\n"
        "from closedloop.rehearsal import rehearse\n"
        "print('started')\n"
        f"print(rehearse({STEPS!r}, seeds=2, workers=2).summary['seeds'])\n",
        encoding="utf-8",
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["started", "2"]


def workers_of(process):
    """Its children, without the two helpers that look after the pool's semaphores."""
    found = []
    for child in process.children():
        with suppress(psutil.Error):
            if "LokyProcess" in " ".join(child.cmdline()):
                found.append(child)
    return found


@pytest.mark.slow
def test_a_local_worker_that_dies_is_reported_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def kill_worker(done, _):
        if done == 1:
            (worker,) = workers_of(psutil.Process())
            worker.kill()

    with pytest.raises(ClosedLoopError, match=r"worker process died on seed 1\. "):
        rehearse(STEPS, seeds=100, workers=1, on_progress=kill_worker)
    assert not workers_of(psutil.Process())
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_files_in_the_current_folder_neither_break_workers_nor_print_into_the_json(tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit('my own')", encoding="utf-8")
    (tmp_path / "laplace.py").write_text(FAMILY, encoding="utf-8")
    changes = ["search.strategy=machens2002", "search.family=laplace.py:family", "stop.trials=50"]
    command = [sys.executable, "-P", "-m", "closedloop", "rehearse", "steps", "--seeds=1", "--json"]
    done = subprocess.run(
        [*command, *(f"--set={change}" for change in changes)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "my own" not in done.stderr
    assert "in a worker" in done.stderr
    assert json.loads(done.stdout)["seeds"] == 1


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("name", "while_loading"),
    [("SIGINT", False), ("SIGINT", True), ("SIGTERM", False), ("SIGKILL", False)],
)
def test_a_signal_leaves_no_process_and_no_temporary_run(tmp_path, name, while_loading):
    command = [sys.executable, "-m", "closedloop", "rehearse", "patch-noise", "--workers", "2"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            while len(workers := workers_of(psutil.Process(process.pid))) < 2:
                assert process.poll() is None
                time.sleep(0.02)
            if while_loading:
                time.sleep(0.2)
            # A worker leaves the terminal's reach once it has loaded.
            while not (while_loading or all(os.getsid(w.pid) == w.pid for w in workers)):
                time.sleep(0.02)
            while not (while_loading or any("run" in f for _, f, _ in os.walk(tmp_path))):
                assert process.poll() is None
                time.sleep(0.02)
            os.killpg(process.pid, signal.Signals[name])  # as a terminal sends Ctrl-C
            errors = process.communicate(timeout=60)[1]  # which waits for the workers too
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())
    if name != "SIGKILL":
        assert process.returncode == 130
        assert "interrupted" in errors
        assert "Traceback" not in errors
        assert "Warning" not in errors
        assert not any(worker.is_running() for worker in workers)
