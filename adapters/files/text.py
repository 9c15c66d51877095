"""Text files: compression, encoding, line ends, separator and quotes."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from adapters.errors import InputError
from adapters.files import limits
from adapters.files.cells import NUL_SIGN, Batch, Block, Grid, Row
from adapters.files.notes import SettingError
from adapters.files.numbers import is_number
from adapters.files.options import FileOptions
from adapters.files.spelling import is_clock, is_date

BLOCK_CHARACTERS = 2**17
SAMPLE_BYTES = 4096
SAMPLE_LINES = 300
MAX_CONTROL_SHARE = 0.05  # of the characters in a text file, leaving out NUL
MAX_LINES_IN_CELL = 20
# A space has half the weight, since cells contain spaces too.
SEPARATORS = {"\t": 1.0, ";": 1.0, "|": 1.0, ",": 1.0, " ": 0.5}
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b'"TOB': "a binary Campbell table. Convert it to TOA5",
    b"%PDF": "a PDF document. Export the data as CSV",
    **dict.fromkeys(
        (b"PK\x03\x04", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd"),
        "an archive. Unpack it first: only one layer of gzip around text is read",
    ),
}
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_PADDING = re.compile(r"(?<![\d.\0])\0+")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)', re.IGNORECASE)


def read_text(path: Path, options: FileOptions, notes: list[str]) -> Grid:
    """Check a text file against the limits in a first pass, and offer its rows for a second."""
    encoding = _encoding(path, options.encoding)
    line_count, sample, ended, legacy = 0, "", True, False
    for block in _blocks(path, encoding):
        if len(sample) < BLOCK_CHARACTERS:
            sample += block
            _check_is_text(path, sample)
        line_count += _line_ends(block)
        limits.check_limit(path, line_count, limits.MAX_LINES, "lines")
        ended = block.endswith("\n")
        legacy = legacy or (encoding is None and _as_utf8(block) is None)
    if legacy:
        notes.append(
            f"{path}: not UTF-8, so read as Windows-1252. If names look wrong, set files.encoding."
        )
    line_count += not ended
    separator = _separator(_lines(_decoded(sample, encoding)), options.separator)
    blocks = _numbered(path, encoding, separator)
    batches = (block.split() for block in blocks)
    return Grid(str(path), batches, separator, line_count, None if ended else line_count, blocks)


def whole_text(path: Path, most: int) -> str | None:
    """The file's text, unpacked and decoded. None if it has over `most` characters."""
    encoding, parts, size = _encoding(path, None), [], 0
    for block in _blocks(path, encoding):
        parts.append(block if encoding else _as_utf8(block) or block)
        if (size := size + len(block)) > most:
            return None
    return "".join(parts).removeprefix("\ufeff")


def _open(path: Path) -> io.BufferedReader | gzip.GzipFile:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.GzipFile(path) if packed else path.open("rb")


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: damaged or cut short ({error}). Copy or export it again.")


def _encoding(path: Path, stated: str | None) -> str | None:
    """The codec to read with, or None for UTF-8 with Windows-1252 on lines where that fails."""
    try:
        with _open(path) as file:
            start = file.read(SAMPLE_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise _damaged(path, error) from error
    for magic, advice in OTHER_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{path}: this is {advice}.")
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    if stated:
        try:
            "0".encode(stated)
        except (LookupError, ValueError) as error:
            raise SettingError(
                f"files.encoding: {stated!r} is not an encoding. Use a name such as 'cp1252'."
            ) from error
        if codecs.lookup(stated).name != "utf-16":  # with no mark, the byte order is found below
            return stated
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _blocks(path: Path, encoding: str | None) -> Iterator[str]:
    """Whole lines of text, a block at a time, with every kind of line end made a newline."""
    rest = ""
    try:
        with (
            _open(path) as file,
            io.TextIOWrapper(file, encoding or "latin-1", errors="replace") as stream,
        ):
            while block := stream.read(BLOCK_CHARACTERS):
                limits.check_limit(path, file.tell(), limits.MAX_FILE_BYTES, "bytes unpacked")
                length = len(rest) + block.find("\n") % (len(block) + 1)
                limits.check_limit(path, length, limits.MAX_LINE_CHARACTERS, "characters in a line")
                whole, end, rest = (rest + block).rpartition("\n")
                if end:
                    yield whole + end
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise _damaged(path, error) from error
    if rest:
        yield rest


def _check_is_text(path: Path, sample: str) -> None:
    if len(_CONTROL.findall(sample)) > MAX_CONTROL_SHARE * len(sample):
        raise InputError(f"{path}: this is not a text or xlsx file. Export the data as CSV.")


def _as_utf8(latin: str) -> str | None:
    try:
        return latin if latin.isascii() else latin.encode("latin-1").decode("utf-8")
    except UnicodeDecodeError:
        return None


def _decoded(block: str, encoding: str | None) -> str:
    if encoding is None:
        block = _as_utf8(block) or "\n".join(
            _as_utf8(line) or line.encode("latin-1").decode("cp1252", errors="replace")
            for line in block.split("\n")
        )
    # NULs are padding. But after a digit, a power cut may have taken the number's other digits.
    if "\0" in block:
        block = _PADDING.sub("", block).replace("\0", NUL_SIGN)
    return block.replace("\ufeff", "").removesuffix("\x1a")


def _lines(block: str) -> list[str]:
    return block.removesuffix("\n").split("\n")


def _separator(lines: list[str], stated: str | None) -> str:
    """The separator that leaves the most digits in cells that are numbers or stamps."""
    if stated is not None:
        separator = SEPARATOR_NAMES.get(stated.casefold(), stated)
        if len(separator) != 1 or separator in '"\r\n\0':
            raise SettingError(f"files.separator: {stated!r} must be one character, such as ';'.")
        return separator
    if (declared := _DECLARED_SEPARATOR.match(lines[0])) and declared[1] != '"':
        return declared[1]
    sample = [line[:SAMPLE_BYTES] for line in lines[:: len(lines) // SAMPLE_LINES + 1]]

    def score(separator: str) -> float:
        rows = [_split(line, separator) for line in sample if separator in line]
        if separator == " ":  # spaces inside the cells of a table with another separator
            rows = [row for row in rows if all(map(_is_whole_cell, row))]
        texts = [text.strip() for row in rows if len(row) > 1 for text in row]
        clean = "".join(t for t in texts if is_number(t) or is_date(t) or is_clock(t))
        return SEPARATORS[separator] * sum(map(clean.count, "0123456789"))

    return max(SEPARATORS, key=score)


def _is_whole_cell(text: str) -> bool:
    return is_number(text) or is_clock(text) or SEPARATORS.keys().isdisjoint(text.replace(" ", ""))


def _split(line: str, separator: str) -> Row:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _numbered(path: Path, encoding: str | None, separator: str) -> Iterator[Block]:
    first = 1
    for block in _blocks(path, encoding):
        text = _decoded(block, encoding)
        yield Block(first, text, partial(_batch, path, text, first, separator))
        first += _line_ends(text)


def _line_ends(text: str) -> int:
    """Count the line ends, several times as fast as `str.count`."""
    return int(
        np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == ord("\n"))
    )


def _batch(path: Path, text: str, first: int, separator: str) -> Batch:
    try:
        return _records(_lines(text), first, separator)
    except csv.Error as error:
        raise SettingError(
            f"{path}: a cell on or after line {first} is over the limit of "
            f"{csv.field_size_limit():,} characters. Check files.separator."
        ) from error


def _records(lines: list[str], first: int, separator: str) -> Batch:
    """Split lines into rows. A cell may hold line ends, but a stray quote swallows no rows."""
    try:
        # Tuples, since the garbage collector keeps visiting lists and that doubles the time.
        rows: list[Row] = [
            *map(tuple, csv.reader(lines, delimiter=separator, skipinitialspace=True))
        ]
        if len(rows) == len(lines):
            return range(first, first + len(lines)), rows
    except csv.Error:
        pass  # an open quote made one huge cell; a cell that is huge by itself fails again below
    numbers, rows, at = [], [], 0
    while at < len(lines):
        span = _span(lines[at : at + MAX_LINES_IN_CELL], separator)
        numbers.append(first + at)
        rows.append(_split(" ".join(lines[at : at + span]), separator))
        at += span
    return numbers, rows


def _span(lines: list[str], separator: str) -> int:
    """How many lines make up the row that starts on the first of them."""
    if lines[0].count('"') % 2 == 0:
        return 1
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        row = next(reader)
    except csv.Error:
        return 1
    swallowed = sum(text.count(separator) for text in row if "\n" in text)
    return reader.line_num if swallowed < len(row) - 1 else 1
