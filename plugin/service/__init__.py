"""`heliocal run`: acquires, calibrates, publishes and writes back, for as long as it lives."""

__all__: list[str] = []
