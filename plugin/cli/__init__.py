"""The `heliocal` command."""

from plugin.cli.app import main

__all__ = ["main"]
