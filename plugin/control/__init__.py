"""Decides which constants are in force, and says why. It has no network or clock of its own."""

__all__: list[str] = []
