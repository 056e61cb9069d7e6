"""Decisions over time: whatever remembers the past lives here, so that the server need not."""

from slicewise.control._controller import Controller
from slicewise.control.assurance import Assurance
from slicewise.control.plan import Plan

__all__ = ["Assurance", "Controller", "Plan"]
