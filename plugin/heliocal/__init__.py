"""In-place pyranometer calibration, for data in a pandas frame. See `calibrate`."""

# This folder is installed as the top-level package `heliocal`: see pyproject.toml.
from plugin.api import InputError, calibrate

__all__ = ["InputError", "calibrate"]
