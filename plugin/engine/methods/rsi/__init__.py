"""Rotating shadowband irradiometers. Equation numbers are those of the SFERA II report D11.5."""

__all__: list[str] = []
