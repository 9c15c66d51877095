"""An instrument's constant, and its fault episodes, from its daily observations."""

__all__: list[str] = []
