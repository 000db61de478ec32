"""The command `selftest`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from closedloop.cli.options import JsonOption, RigOption
from closedloop.errors import InputError

if TYPE_CHECKING:
    from closedloop.selftest import SelftestOutcome

ReportOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Also write what we need to debug the rig, with no personal data."
    ),
]


def selftest(rig: RigOption, as_json: JsonOption = False, report: ReportOption = None) -> None:
    """Test a rig's wiring and timing through a loopback cable. First disconnect what it drives."""
    from closedloop.rig import load_rig
    from closedloop.selftest import check_report_path, try_rig, write_report

    loaded = load_rig(rig)
    has_test = hasattr(loaded, "selftest")
    if report is not None:
        check_report_path(report)
    elif not has_test:
        raise InputError(
            f'The driver "{loaded.settings.driver}" has no self-test. Give the rig file of a '
            "device, or try --rig nidaq-mock."
        )
    outcome = try_rig(loaded)
    if outcome.error is None:
        _print_outcome(outcome, has_test, as_json)
    try:
        if report is not None:
            write_report(report, loaded, outcome)
            print(f"Report: {report}", file=sys.stderr)
    finally:
        # It may say that a stimulus is still on, so a failure to write must not take its place.
        if outcome.error is not None:
            raise outcome.error
    if not outcome.passed:
        raise typer.Exit(1)


def _print_outcome(outcome: "SelftestOutcome", has_test: bool, as_json: bool) -> None:
    findings = outcome.findings
    if as_json:
        passed = outcome.passed if has_test else None
        print(json.dumps({"passed": passed, "findings": [f._asdict() for f in findings]}))
    elif not has_test:
        print("The rig opened and closed. Its driver has no self-test, so nothing else was tried.")
    else:
        width = max((len(finding.name) for finding in findings), default=0)
        for name, measured, problem in findings:
            print(f"{'FAIL' if problem else 'ok':4}  {name:{width}}  {measured}")
            if problem:
                print(f"      {problem}")
        print("The rig passed." if outcome.passed else "The rig did not pass.")
