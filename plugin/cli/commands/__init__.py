"""Each module here offers its commands, by name, in a table called `COMMANDS`."""

__all__: list[str] = []
