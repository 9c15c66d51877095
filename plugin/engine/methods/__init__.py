"""The calibration methods, and what they share. Each has one line in `catalogue`."""

__all__: list[str] = []
