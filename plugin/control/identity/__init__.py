"""Which instrument, tag and plant constant held when, and the job that follows from that."""

__all__: list[str] = []
