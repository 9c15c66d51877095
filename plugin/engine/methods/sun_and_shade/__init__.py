"""The methods that take the beam as the difference between sun and shade."""

__all__: list[str] = []
