"""The stored form of each entry, which is apart from the classes that the program works with."""

__all__: list[str] = []
