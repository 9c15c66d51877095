"""The SCADA's side: the information model and our server. Internal to heliocal."""

__all__: list[str] = []
