"""The engine's entry points: screen, diagnose, estimate, judge."""

__all__: list[str] = []
