"""Readers for exported data files: text tables and xlsx, wide or long."""

__all__: list[str] = []
