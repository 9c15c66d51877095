"""How often the service does each of its chores."""

from dataclasses import dataclass

from plugin.engine.arrays import DAY, HOUR, MINUTE


@dataclass(frozen=True)
class Pace:
    # Seconds of real time.
    tick: float = 1.0
    flush: float = MINUTE
    first_retry: float = 1.0
    last_retry: float = 30.0  # between attempts to connect
    recheck: float = 10 * MINUTE  # of gaps and of the plant's constant tags
    disconnected_after: float = 30.0
    longest_calibration: float = 6 * HOUR
    # Seconds on the service's clock.
    watch: float = 10 * MINUTE
    watch_window: float = 4 * DAY
