"""The science: arrays in, frozen results out. No I/O, no clock. Internal to heliocal."""

__all__: list[str] = []
