"""From one-minute means to signals that a method can use, and the kinds of sky."""

__all__: list[str] = []
