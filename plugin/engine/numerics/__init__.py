"""Grouping of arrays, and straight lines. No physics."""

__all__: list[str] = []
