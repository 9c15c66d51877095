"""The TOML config: its keys, its checks, and its translation for the other packages."""

__all__: list[str] = []
