"""What the data says besides a constant: drift, the days needed, and whether a setup is right."""

__all__: list[str] = []
