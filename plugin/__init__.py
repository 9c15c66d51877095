"""The heliocal application. Its interfaces are the command, the config, the nodes and `api`."""

__all__: list[str] = []
