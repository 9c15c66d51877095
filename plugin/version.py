"""The version of the code that runs, whatever is installed later."""

from functools import cache
from importlib import metadata


@cache
def version() -> str:
    return metadata.version("heliocal")
