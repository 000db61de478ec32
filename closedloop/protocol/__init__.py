"""Protocol files: what to play, what counts as the response, how to search, when to stop."""

from closedloop.protocol.files import ProtocolSource, load_protocol, parse_overrides
from closedloop.protocol.model import Protocol

__all__ = ["Protocol", "ProtocolSource", "load_protocol", "parse_overrides"]
