"""The stored form of each entry, kept separate from the classes that the program works with."""

__all__: list[str] = []
