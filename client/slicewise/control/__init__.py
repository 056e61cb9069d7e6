"""Decisions over time: whatever remembers the past lives here, so that the server need not."""

__all__: list[str] = []
