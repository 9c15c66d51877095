"""A name has one meaning, and the map of the code lists all of it."""

import re
from collections import Counter

from tests.support import ROOT

SOURCES = [p for name in ("adapters", "opcua_model", "plugin") for p in (ROOT / name).rglob("*.py")]


def test_no_two_classes_share_a_name():
    texts = (path.read_text("utf-8") for path in SOURCES)
    names = Counter(n for text in texts for n in re.findall(r"^class ([A-Z]\w+)", text, re.M))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_architecture_page_names_every_package():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    assert {path.parent.name for path in SOURCES if f"{path.parent.name}/" not in page} == set()


def test_the_messages_that_troubleshooting_quotes_exist():
    page = (ROOT / "docs" / "running.md").read_text("utf-8").partition("| The message has")[2]
    code = re.sub(r'"\s+f?"', "", "".join(path.read_text("utf-8") for path in SOURCES))
    quoted = re.findall(r"^\| `(.+?)`", page, re.MULTILINE)
    assert len(quoted) > 10 and [words for words in quoted if words not in code] == []
