"""Diffuse and global pyranometers at once: EP 3 839 452. Start at `equations`."""

__all__: list[str] = []
