"""What the engine is told, what it assumes, and what it hands back."""

__all__: list[str] = []
