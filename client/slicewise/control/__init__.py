"""Decisions over time: whatever remembers the past lives here, so that the server need not."""

from slicewise.control.assurance import Assurance

__all__ = ["Assurance"]
