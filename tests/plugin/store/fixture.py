"""The released stores. Never replace one: a new format gets a fixture of its own beside them.

`format_1` is what `make_format_1` describes. `format_1_varied` has no samples, and the entries
that the first lacks: curves, a band, a tilted sensor, a transfer, a shadowband irradiometer, a
written correction factor and a shelved alarm. `format_2` is what `make_format_2` describes.
`format_2_observed` and `format_3` are what `make_observed` describes, and `format_4` and
`format_5` are what their `make_` modules describe. `format_6` has the events of `format_5`.
"""

import shutil
from pathlib import Path

from plugin.store.database import FILE_NAME


def copy_of_released(folder, name="format_1"):
    """The store's file, in `folder`/state."""
    (folder / "state").mkdir()
    released = Path(__file__).with_name(f"{name}.sqlite")
    return Path(shutil.copyfile(released, folder / "state" / FILE_NAME))
