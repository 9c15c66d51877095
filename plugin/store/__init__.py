"""What survives a restart: one SQLite database in WAL mode."""

__all__: list[str] = []
