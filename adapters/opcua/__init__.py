"""The OPC UA client to the plant. Start at `client.connect`. Internal to heliocal."""

__all__: list[str] = []
