"""A list of tags as integrators keep it in a spreadsheet: one row for each."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, get_args

from adapters import units
from adapters.errors import InputError
from adapters.files.cells import Grid, Row
from adapters.files.names import folded, keyword
from adapters.files.numbers import is_number
from adapters.files.options import FileOptions
from adapters.files.text import read_text
from adapters.files.workbook import read_workbook
from adapters.opcua.tag_syntax import check_tag
from plugin.engine.model.plant import Role, SensorType
from plugin.onboarding.signal import Signal

MAX_ROWS = 200_000
_HEAD = 200  # rows that show what a file is
_HEADINGS = {
    "tag": "tag nodeid node opcnodeid opcuanodeid opcuanode opcitem opctag tagid item itempath",
    "name": "name tagname signal signalname point pointname browsename variable column",
    "address": "address opcaddress opcuaaddress path tagpath",
    "description": "description desc comment comments text beschreibung descripcion",
    "unit": "unit units eu engunit engunits engineeringunit engineeringunits uom einheit unidad",
    "id": "sensor sensorid id",
    "role": "role",
    "reference": "reference isreference",
    "sensitivity": "sensitivity responsivity",
    "uncertainty_percent": "uncertainty uncertaintypercent",
    "temperature": "temperature bodytemperature",
    "scale": "scale",
    "offset": "offset",
    "type": "sensortype",
    "rear": "rear rearside",
    "travelling": "travelling traveling",
    "model": "model",
    "serial": "serial serialnumber serialno",
    "plane": "plane mount",
    "tilt": "tilt",
    "azimuth": "azimuth",
    "east": "east",
    "north": "north",
    "latitude": "latitude lat",
    "longitude": "longitude lon",
}
_KEYS = {heading: key for key, headings in _HEADINGS.items() for heading in headings.split()}
_IDENTIFYING = ("tag", "name", "address")
_STAMPED = {"time", "timestamp", "timestring", "datetime", "date"}
_NUMBERS = ("sensitivity", "uncertainty_percent", "scale", "offset", "tilt", "azimuth")
_POSITION = ("east", "north", "latitude", "longitude")
_NOTHING = {"", "-", "--", "–", "n/a", "na", "#n/a", "null", "none", "nan"}
_TRUTH = dict.fromkeys(("true", "yes", "y", "x", "1", "wahr", "ja", "si"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "falsch", "nein"), False)
_ROLES = {role: role for role in get_args(Role)} | {"dni": "direct", "dhi": "diffuse"}
_ROLES |= {"ghi": "global", "poa": "global", "gti": "global"}
_NAMESPACE = re.compile(r"nsu?=[^;]+")

NumberedRow = tuple[int, Row]


def read(path: Path, options: FileOptions) -> list[Signal] | None:
    """Return the signals of a tag list, or None for another kind of file, such as a data file."""
    try:
        with path.open("rb") as file:
            zipped = file.read(4) == b"PK\x03\x04"
        grids = read_workbook(path, options.sheet) if zipped else _text(path, options)
        lists = [found for grid in grids if (found := _signals(grid)) is not None]
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Give a file, or an endpoint such as opc.tcp://scada:4840."
        ) from None
    return [signal for signals in lists for signal in signals] if lists else None


def _text(path: Path, options: FileOptions) -> Iterator[Grid]:
    """Read a text file with the separator that gives the most known headings.

    Counting separators would mislead, because node ids hold semicolons.
    """

    def grid(separator: str) -> Grid:
        return read_text(path, FileOptions(options.encoding, separator), [])

    def headings(separator: str) -> int:
        return max(
            (len(_columns(row)) for _, row in islice(_lines(grid(separator)), 50)), default=0
        )

    yield grid(options.separator or max(",;\t|", key=headings))


def _lines(grid: Grid) -> Iterator[NumberedRow]:
    for numbers, rows in grid.batches:
        for number, row in zip(numbers, rows, strict=True):
            cells: list[str] = []
            for cell in (cell.strip() for cell in row):
                if cells and grid.separator == ";" and _NAMESPACE.fullmatch(cells[-1]):
                    cells[-1] += f";{cell}"  # an id that was typed without quotes
                else:
                    cells.append(cell)
            if any(cells) and not cells[0].startswith("#"):
                yield number, cells


def _columns(row: Row) -> dict[str, int]:
    found = [(_KEYS.get(keyword(cell)), index) for index, cell in enumerate(row)]
    columns = {key: index for key, index in reversed(found) if key}
    return columns if columns.keys() & set(_IDENTIFYING) else {}


def _is_tag(text: str) -> bool:
    try:
        check_tag(text)
    except ValueError:
        return False
    return True


def _signals(grid: Grid) -> list[Signal] | None:
    lines = _lines(grid)
    head = list(islice(lines, _HEAD))
    at = max(range(len(head)), key=lambda index: len(_columns(head[index][1])), default=0)
    header = head[at][1] if head else []
    columns, rows = _columns(header), head[at + 1 :]
    if not columns and head and all(_is_tag(row[0]) and len(row) == 1 for _, row in head):
        columns, rows = {"tag": 0}, head
    if not columns or _is_data(header, columns, rows):
        return None
    rows += islice(lines, MAX_ROWS)
    if next(lines, None):
        raise InputError(f"{grid.source}: over {MAX_ROWS:,} rows. List the weather's tags alone.")
    signals: dict[tuple[object, ...], Signal] = {}
    for number, row in rows:
        cells = {key: row[index] for key, index in columns.items() if index < len(row)}
        cells = {key: text for key, text in cells.items() if text.casefold() not in _NOTHING}
        if cells.keys() & set(_IDENTIFYING) and _columns(row) != columns:
            place = f"{grid.source}, line {number}"
            signal = _signal(cells, place)
            first = signals.setdefault((signal.tag or signal.column,), signal)
            if (first.unit, first.stated) != (signal.unit, signal.stated):
                raise InputError(f"{place}: {signal.name} is listed twice, differently. Keep one.")
    return list(signals.values())


def _is_data(header: Row, columns: dict[str, int], rows: list[NumberedRow]) -> bool:
    """Return whether the table is logged data, and not a tag list.

    A data export with a row for each tag and time has a tag column too.
    """
    keys = [columns[key] for key in _IDENTIFYING if key in columns]
    names = [tuple(row[key] for key in keys if key < len(row)) for _, row in rows]
    named = {name for name in names if not all(map(is_number, name))}
    headings = set(map(keyword, header))
    logged = headings & _STAMPED and headings & {"value", "varvalue", "val"}
    return bool(logged) or 2 * len(named) <= len(rows)


def _signal(cells: dict[str, str], place: str) -> Signal:
    given = [cells[key] for key in _IDENTIFYING if key in cells]
    tag = next(filter(_is_tag, given), None)
    name = next((text for text in given if not _is_tag(text)), None)
    if name is not None and re.match(r"nsu?=", name, re.IGNORECASE):
        raise InputError(f"{place}: {name!r} is not a tag id. Write it as nsu=URI;s=NAME.")
    path = name or (tag or "").split(";", 1)[-1].partition("=")[2]
    *folders, leaf = [part for part in re.split(r"[.\\]|/(?!m)", path) if part] or [path]
    unit, description = cells.get("unit", ""), cells.get("description", "")
    return Signal(leaf, tuple(folders), description, unit, tag, name, stated=_stated(cells, place))


def _stated(cells: dict[str, str], place: str) -> dict[str, Any]:
    def cell(key: str, parse: Callable[[str], Any], cure: str) -> Any:
        if (value := parse(folded(cells[key]))) is None:
            raise InputError(f"{place}: the {key} {cells[key]!r} is not understood. {cure}.")
        return value

    stated: dict[str, Any] = {k: cells[k] for k in ("temperature", "model", "serial") if k in cells}
    if "id" in cells and not is_number(cells["id"]):  # else it only numbers the rows
        stated["id"] = re.sub(r"[^A-Za-z0-9_-]+", "_", cells["id"])
    for key in (key for key in (*_NUMBERS, *_POSITION) if key in cells):
        stated[key] = cell(key, _number, "Give a plain number, such as 8.37")
    for key in ("reference", "travelling", "rear"):
        if key in cells and cell(key, _TRUTH.get, "Write yes or no"):
            stated[key] = True
    if "type" in cells:
        types = {name.replace("_", " "): name for name in get_args(SensorType)}
        stated["type"] = cell(
            "type", lambda t: types.get(t.replace("_", " ")), f"Use {', '.join(types)}"
        )
    plane = {key: stated.pop(key) for key in ("tilt", "azimuth") if key in stated}
    if "plane" in cells:
        plane = cell("plane", parse_plane, "Write horizontal, fixed, one_axis or two_axis") | plane
    if "role" in cells:
        roles = ", ".join(get_args(Role))
        stated["role"] = cell("role", lambda t: _ROLES.get(t.replace(" ", "_")), f"Use {roles}")
    if plane or "plane" in cells or folded(cells.get("role", "")) in ("poa", "gti"):
        stated["plane"] = plane
    elif folded(cells.get("role", "")) == "ghi":
        stated["plane"] = {"tilt": 0}
    if position := {key: stated.pop(key) for key in _POSITION if key in stated}:
        stated["station"] = position
    if unit := units.spelled(cells.get("unit", "")):
        stated["unit"] = unit
    return stated


def _number(text: str) -> float | None:
    """Return the number, or None.

    A comma is read as the decimal mark, since no figure here needs a thousands separator too.
    """
    plain = text.replace("−", "-").replace(",", ".").removesuffix("%").removesuffix("°")
    try:
        return value if math.isfinite(value := float(plain)) else None
    except ValueError:
        return None


def parse_plane(text: str) -> dict[str, Any] | None:
    """Return a plane's keys, or None if the text is not understood.

    The text is "horizontal", "one_axis", "two_axis", "fixed", or a tilt and azimuth as "25,180".
    """
    name = re.sub(r"[ -]", "_", text.strip().lower())
    if name in ("one_axis", "two_axis"):
        return {"type": name}
    if name in ("horizontal", "fixed"):
        return {"tilt": 0} if name == "horizontal" else {}
    angles = [_number(part) for part in text.split(",")]
    if len(angles) == 2 and None not in angles:
        return dict(zip(("tilt", "azimuth"), angles, strict=True))
    return None
