"""Certificates and trust, for both OPC UA sides: our own, and whom we let in."""

__all__: list[str] = []
