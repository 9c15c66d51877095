"""Where the sun stands, and what that means for a plane, a band and the air.

All use of pvlib is here, and is imported where it is called: it takes a second to load, which
commands that only read the store must not pay.
"""

__all__: list[str] = []
