"""The state of each sensor, and the alarms: all that any screen shows."""

__all__: list[str] = []
