import shutil
from pathlib import Path

from plugin.store.database import FILE_NAME


def copy_of_format_1(folder):
    """The store's file, in `folder`/state."""
    (folder / "state").mkdir()
    return Path(
        shutil.copyfile(Path(__file__).with_name("format_1.sqlite"), folder / "state" / FILE_NAME)
    )
