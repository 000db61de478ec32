"""How often `scope` refreshes on the NI mock in real time, alone and with its page in Chromium.

python -m benchmarks.scope
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from closedloop import shipped

RIGS = ("nidaq-mock-regular-spiking", "nidaq-mock-auditory")
# With these, `--watch` prints its address and opens no browser of its own on Linux.
_NO_DESKTOP = {"BROWSER": "", "DISPLAY": "", "WAYLAND_DISPLAY": ""}


def sweeps_a_second(rig: Path, page: Page | None) -> float:
    command = [sys.executable, "-m", "closedloop", "scope", "--rig", str(rig), "--time", "10 s"]
    with subprocess.Popen(
        [*command, "--json", *(["--watch"] if page else [])],
        env=os.environ | _NO_DESKTOP,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    ) as process:
        assert process.stdout is not None
        if page:
            page.goto(next(line for line in process.stdout if "Live page" in line).split()[-1])
        last = json.loads(process.stdout.read().splitlines()[-1])
    return float(last["sweeps"] / last["time_s"])


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("This needs Chromium on the path.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for name in RIGS:
            rig, table = Path(folder, "rig.toml"), shipped.rigs()[name].read_text(encoding="utf-8")
            rig.write_text(f"real_time = true\n{table}", encoding="utf-8")
            alone, watched = sweeps_a_second(rig, None), sweeps_a_second(rig, page)
            print(f"{name}: {alone:.1f} sweeps a second, and {watched:.1f} with the page")


if __name__ == "__main__":
    main()
