"""The stored form of a page of observations: the basis of each of its days, and then its rows."""

import numpy as np
from numpy.typing import NDArray

from plugin.engine.model.observations import OBSERVATION, Observations

PAGE = 32  # days
_BASIS = np.dtype("<u4")
_NUMBERS = ("x", "y", "irradiance", "cosine", "rate", "temperature", "shaded_temperature")
# Fields are matched by their position. Another layout needs a new format of the store.
_ROW = np.dtype(
    [("day", "<i4"), ("sky", "u1"), ("minutes", "<u2"), *((n, "<f4") for n in _NUMBERS)]
)


def dump(basis: NDArray[np.uint32], rows: Observations) -> bytes:
    return basis.astype(_BASIS).tobytes() + rows.astype(_ROW, copy=False).tobytes()


def load(body: bytes) -> tuple[NDArray[np.uint32], Observations]:
    """Return a page's basis and its rows. Raises ValueError or TypeError if it is damaged."""
    rows = np.frombuffer(body, _ROW, offset=PAGE * _BASIS.itemsize)
    return np.frombuffer(body, _BASIS, PAGE), rows.astype(OBSERVATION, copy=False)
