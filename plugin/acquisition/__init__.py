"""Files, history and live values, as one-minute means."""

__all__: list[str] = []
