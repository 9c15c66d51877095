"""Writes small data files, and reads them back as plain lists."""

from datetime import datetime

from adapters.files.options import FileOptions
from adapters.files.reader import read_files


def at(text):
    """Seconds since 1970 for an ISO stamp in UTC."""
    return datetime.fromisoformat(text + "+00:00").timestamp()


def write(folder, *contents):
    paths = [folder / f"part{number}.csv" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return paths


def read(folder, *contents, column="ghi", timezone="UTC", **options):
    """Read one sensor, called ghi, from files with these contents."""
    options = FileOptions(timezone=timezone, **options)
    return read_files(write(folder, *contents), {"ghi": column}, options)


def pairs(data, sensor="ghi"):
    """Stamps and values, with None for a bad sample."""
    samples = data.samples[sensor]
    values = [value if value == value else None for value in samples.value.tolist()]
    return list(zip(samples.time.tolist(), values, strict=True))


def values(data):
    return [value for _, value in pairs(data)]


def noted(data, *words):
    return any(all(word in note for word in words) for note in data.notes)
