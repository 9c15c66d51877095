"""A plant with known true constants, or a replayed file, behind a real OPC UA server."""

__all__: list[str] = []
