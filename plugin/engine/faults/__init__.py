"""Finds faults in the data, names the instrument, and strikes the periods out."""

__all__: list[str] = []
