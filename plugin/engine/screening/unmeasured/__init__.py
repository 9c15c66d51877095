"""Values that are no instrument's own reading: clipped, wrapped, filled in, or computed."""

__all__: list[str] = []
