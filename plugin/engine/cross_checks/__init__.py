"""Comparisons that give no constant: with peers, with other planes, and with the sun."""

__all__: list[str] = []
