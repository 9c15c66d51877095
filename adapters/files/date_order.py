"""Whether 01/02/24 is in January or February: by the setting, or by what the files show."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from adapters.errors import InputError
from adapters.files.notes import SettingError
from adapters.files.stamps import unbroken_order
from adapters.files.table import FileTable
from adapters.samples import Floats

_DOTTED = re.compile(r"'\d\d?\. ?\d\d?\. ?\d{4}")  # no locale puts the month first in these


def wall_clock(
    table: FileTable, alike: Sequence[FileTable], stated: str | None, notes: list[str]
) -> Floats:
    """Return each row's time on the file's clock, in seconds since 1970.

    `alike` is every table with the same columns. They help to find the order of day and month.
    """
    stamps = table.stamps
    orders = stamps.possible_orders()
    if stated in orders:
        return stamps.readings[str(stated)]
    if stated or not orders:
        raise _contradiction(table, stated)
    if stamps.agree(orders):
        return stamps.readings[orders[0]]
    row = np.argmax(np.ptp([stamps.readings[order] for order in orders], axis=0) > 0)
    where = f"{table.source}: {table.stamp_text(row)} on line {table.lines[row]}"
    order, reason = _inferred(table, alike, orders)
    if order is None:
        choices = " or ".join(
            f'"{each}" for {_spelled(stamps.readings[each][row])}' for each in orders
        )
        raise SettingError(
            f"{where} can be read in more than one way. Set files.date_order: {choices}."
        )
    notes.append(
        f"{where} is read as {_spelled(stamps.readings[order][row])}, since {reason}. "
        "If that is wrong, set files.date_order."
    )
    return stamps.readings[order]


def _inferred(
    table: FileTable, alike: Sequence[FileTable], orders: list[str]
) -> tuple[str | None, str]:
    if order := unbroken_order([table.stamps], orders):
        return order, "the days then follow each other"
    shared = [o for o in orders if all(o in other.stamps.possible_orders() for other in alike)]
    if len(shared) == 1:
        return shared[0], "the other files with these columns have that order"
    if order := unbroken_order([other.stamps for other in alike], shared):
        return order, "the files' days then follow each other"
    if "DMY" in orders and _DOTTED.match(table.stamp_text(0)):
        return "DMY", "dates with points put the day first"
    return None, ""


def _contradiction(table: FileTable, stated: str | None) -> InputError:
    def misfit(order: str) -> str:
        row = np.argmax(np.isnan(table.stamps.readings[order]))
        return f"{table.stamp_text(row)} on line {table.lines[row]} is not {order}"

    if stated:
        return SettingError(f"{table.source}: {misfit(stated)}. Correct files.date_order.")
    return InputError(
        f"{table.source}: the dates are in more than one order: {misfit('DMY')}, and "
        f"{misfit('MDY')}. A spreadsheet may have changed some. Export the file again."
    )


def _spelled(wall: float) -> str:
    """Format a date as "1 February 2024".

    This avoids `datetime.fromtimestamp`, which fails on Windows for a time before 1970.
    """
    date = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(wall))
    return f"{date.day} {date:%B %Y}"
