"""A rig's self-test, and the report of it that a lab can send to us."""

from closedloop.selftest.outcome import SelftestOutcome, try_rig
from closedloop.selftest.report import check_report_path, write_report

__all__ = ["SelftestOutcome", "check_report_path", "try_rig", "write_report"]
