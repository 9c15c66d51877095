"""In-place pyranometer calibration, for data in a pandas frame. See `calibrate` and `replay`."""

# This folder is installed as the top-level package `heliocal`: see pyproject.toml.
from plugin.api import InputError, calibrate, replay

__all__ = ["InputError", "calibrate", "replay"]
