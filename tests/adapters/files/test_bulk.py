"""pandas reads the body of a large file. Each value, note and error must be as if it had not."""

from contextlib import ExitStack
from datetime import UTC, datetime
from unittest.mock import patch

import numpy as np
from hypothesis import strategies as st

from adapters.errors import InputError
from adapters.files import body, bulk, table, text
from adapters.files.options import FileOptions
from adapters.files.reader import read_files
from tests.adapters.files.making import at, read, values, write
from tests.fuzzing import fuzzed

START = at("2024-06-21 00:00")
ODD_CELLS = [
    *("", " ", "NAN", "nan", "inf", "-Infinity", "True", "#N/A", '""', '"7"', '"NAN"', '"1,5"'),
    *("1.234", "1,234", "1.5", "1,5", "1 234", "1.234,5", "1e3", "1E-400", "1e400", "1e0005", "1e"),
    *(
        "+.5",
        "5.",
        ".",
        "-",
        "-0",
        "0x10",
        "1_0",
        " 7 ",
        "\t7",
        "−3",
        "７",
        "7\0",
        "\0",
        '7"',
        '"7',
    ),
    *("0.1234567890123456789", "9" * 19, "9" * 25, "a;b", "a,b", "x\ny", "time", "ghi", "1d3"),
]
FORMS = [
    ("time,ghi,dhi", "{:%Y-%m-%d %H:%M},{},{}", "."),
    ("time;ghi;dhi;", "{:%d.%m.%Y %H:%M};{};{};", ","),
    ("time\tghi\tdhi", "{:%Y-%m-%dT%H:%MZ}\t{}\t{}", "."),
    ('"TIMESTAMP","ghi","ghi status","dhi"', '"{:%Y-%m-%d %H:%M}",{},192,{}', "."),
    ("tag;time;value;unit", "ghi;{:%Y-%m-%d %H:%M};{};W/m²", ","),
    ("year,doy,hhmm,ghi,dhi", "{:%Y,%j,%H%M},{},{}", "."),
]


def outcome(path, in_bulk):
    """Small blocks make a short file meet every path. Returns what was read, and how."""
    parsed, parse = [], bulk.parse

    def counted(*arguments):
        parsed.append(parse(*arguments) if in_bulk else None)
        return parsed[-1]

    with ExitStack() as stack:
        for owner, name, value in (
            (text, "BLOCK_CHARACTERS", 300),
            (body, "BULK_CHARACTERS", 700),
            (table, "HEAD_ROWS", 12),
            (bulk, "parse", counted),
        ):
            stack.enter_context(patch.object(owner, name, value))
        try:
            data = read_files([path], {"ghi": "ghi", "dhi": "dhi"}, FileOptions(timezone="UTC"))
        except InputError as error:
            return str(error), any(parsed)
    samples = {n: (s.time.tolist(), (s.value + 0.0).tobytes()) for n, s in data.samples.items()}
    return (samples, data.units, data.notes), any(parsed)


@fuzzed(
    120,
    form=st.sampled_from(FORMS),
    digits=st.sampled_from([0, 1, 3, 14]),
    odd=st.dictionaries(st.integers(0, 199), st.sampled_from(ODD_CELLS), max_size=4),
    lines=st.dictionaries(
        st.integers(20, 99), st.sampled_from(["", ",,", "#", "head"]), max_size=1
    ),
)
def test_the_bulk_parser_changes_nothing(folder, form, digits, odd, lines):
    header, pattern, mark = form
    numbers = np.random.default_rng(digits).uniform(-5, 999, 200)
    cells = [
        odd.get(n, f"{number:.{digits}f}".replace(".", mark)) for n, number in enumerate(numbers)
    ]
    stamps = (datetime.fromtimestamp(START + 60 * row, UTC) for row in range(100))
    rows = [
        pattern.format(stamp, *cells[2 * row : 2 * row + 2]) for row, stamp in enumerate(stamps)
    ]
    for row, line in lines.items():
        rows[row] = header if line == "head" else line
    (path,) = write(folder, "\n".join([header, *rows, ""]))
    (quick, used), (slow, _) = outcome(path, in_bulk=True), outcome(path, in_bulk=False)
    assert quick == slow
    assert used or odd


def test_each_number_of_a_large_file_is_the_nearest_float(tmp_path):
    random = np.random.default_rng(0)
    short = [f"{number:.6f}" for number in random.uniform(-1e6, 1e6, 60_000)]
    texts = short + [repr(number) for number in random.uniform(0, 1000, 5000).tolist()]
    content = "time,ghi\n" + "".join(f"{START + n:.0f},{each}\n" for n, each in enumerate(texts))
    with patch.object(body, "BULK_CHARACTERS", 200_000):
        assert values(read(tmp_path, content)) == [float(each) for each in texts]
