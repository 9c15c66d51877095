"""The plant's side: tags and files in, samples by sensor in UTC out. Internal to heliocal."""

__all__: list[str] = []
