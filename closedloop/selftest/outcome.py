"""Opens a rig, runs its self-test and closes it, and keeps what happened however it ends."""

import time
from dataclasses import dataclass, field

from closedloop import windows
from closedloop.rig import Finding, Rig


@dataclass
class SelftestOutcome:
    """How far the self-test got, and what it found."""

    findings: list[Finding] = field(default_factory=list)
    durations_s: dict[str, float] = field(default_factory=dict)
    """Wall time of each stage that began: "opening", "testing" and "closing"."""
    error: BaseException | None = None
    failed_stage: str | None = None

    @property
    def passed(self) -> bool:
        return self.error is None and not any(finding.problem for finding in self.findings)


def try_rig(rig: Rig) -> SelftestOutcome:
    """Raises nothing, not even for Ctrl-C. A driver without a self-test is opened and closed."""
    outcome = SelftestOutcome()
    began_s: dict[str, float] = {"opening": time.perf_counter()}
    try:
        with windows.attended(), rig:
            began_s["testing"] = time.perf_counter()
            outcome.findings = list(getattr(rig, "selftest", list)())
            began_s["closing"] = time.perf_counter()
    except (Exception, KeyboardInterrupt) as error:  # a driver's own bug is worth a report too
        outcome.error, outcome.failed_stage = error, list(began_s)[-1]
    ends_s = [*list(began_s.values())[1:], time.perf_counter()]
    for (stage, start_s), end_s in zip(began_s.items(), ends_s, strict=True):
        outcome.durations_s[stage] = end_s - start_s
    return outcome
