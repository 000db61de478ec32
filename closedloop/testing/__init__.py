"""Tests that any rig driver must pass. Subclass them in a pytest file; see the driver guide."""

from closedloop.errors import import_extra

import_extra("pytest", "test", "The conformance suite").register_assert_rewrite(
    "closedloop.testing.contract", "closedloop.testing.logs", "closedloop.testing.output"
)

from closedloop.testing.contract import RigConformance  # noqa: E402
from closedloop.testing.output import HardwareConformance  # noqa: E402

__all__ = ["HardwareConformance", "RigConformance"]
