"""The heliocal application. Its interfaces are the command, the config and the nodes."""

__all__: list[str] = []
