"""From an unknown server or file to a config that has been checked."""

__all__: list[str] = []
