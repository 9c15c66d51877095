"""The calibration methods, and what they share. Each has one line in `catalogue`.

Signals are in µV and responsivities in µV/(W/m²). For a sensor that is logged in W/m² and has no
known sensitivity, the signal is in W/m² and the responsivity is a pure number.
"""

__all__: list[str] = []
