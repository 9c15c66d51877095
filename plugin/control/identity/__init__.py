"""Which instrument, tag and plant's constant applied at each time, and the job built from that."""

__all__: list[str] = []
