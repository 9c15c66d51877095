"""What is in force, and why. It has no network and no clock of its own."""

__all__: list[str] = []
