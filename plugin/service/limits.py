"""Limits on the data that the service keeps: in memory for a calibration, and in the store."""

from adapters.errors import InputError
from plugin.config.model import Config
from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE
from plugin.store.samples import SampleStore

MAX_MEANS = 100_000_000  # in the window, over all sensors: under 4 GB in the worker


def check_window(config: Config) -> None:
    sensors, window = len(config.sensors), config.calibration.window
    if sensors * window / MINUTE > MAX_MEANS:
        raise InputError(
            f"calibration.window: {window / DAY:g} days are too long for {sensors} sensors: the "
            f"limit is {MAX_MEANS // 10**6} million one-minute means. Use at most "
            f'"{int(MAX_MEANS * MINUTE / sensors // DAY)}d", or share the sensors among services.'
        )


def prune(config: Config, samples: SampleStore, now: float) -> None:
    """Delete the samples that are older than the retention and the calibration windows.

    Age is judged by the clock and also by the number of stored hours, so a clock that jumps ahead
    deletes nothing.
    """
    limits = config.calibration
    keep_for = max(config.store.retention, limits.window, limits.temperature.window) + DAY
    earliest, by_the_clock = samples.earliest(), int((now - keep_for) // MINUTE)
    if earliest is not None and earliest < by_the_clock:
        samples.prune(min(by_the_clock, samples.start_of_newest(int(keep_for // HOUR))))
