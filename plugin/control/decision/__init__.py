"""Whether a constant is put in force, and whether it is written to the plant."""

__all__: list[str] = []
