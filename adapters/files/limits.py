"""How much a data file may hold. Each limit is checked before the memory is taken."""

from adapters.errors import InputError

MIB = 2**20
MAX_FILE_BYTES = 1024 * MIB  # on disk, and again when unpacked
MAX_LINES = 20_000_000
MAX_LINE_CHARACTERS = 2_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 100_000_000  # rows times the columns that are read
MAX_SHEET_ROWS = 1_048_576  # the format's own limit
MAX_SHEET_ROW_BYTES = 16 * MIB  # of XML: a row is parsed whole
MAX_WORKBOOK_TABLES_BYTES = 64 * MIB  # shared text and styles, which are loaded whole


def check_limit(source: object, amount: int, limit: int, what: str) -> None:
    """Refuse a file that holds more of something than the limit allows."""
    if amount > limit:
        raise InputError(
            f"{source}: over the limit of {limit:,} {what}. "
            "Export fewer tags or a shorter span to each file, and give several files."
        )
