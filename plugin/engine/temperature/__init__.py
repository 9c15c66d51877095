"""How a responsivity changes with temperature."""

__all__: list[str] = []
