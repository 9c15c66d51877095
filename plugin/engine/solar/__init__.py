"""Where the sun stands, and what that means for a plane, a band and the air.

All use of pvlib is here. It is imported inside the functions that call it, because it takes a
second to load, and commands that only read the store should not wait for that.
"""

__all__: list[str] = []
