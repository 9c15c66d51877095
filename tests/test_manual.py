"""The manual is short, and each of its links leads somewhere."""

import re

import pytest

from tests.support import ROOT

TO_READ = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
REFERENCE = list((ROOT / "docs" / "reference").glob("*.md"))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def links(page):
    for target in re.findall(r"\]\(([^)]+)\)", prose(page)):
        file, _, anchor = target.partition("#")
        yield (page.parent / file).resolve() if file else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_what_a_user_reads_has_at_most_14000_words():
    assert sum(len(page.read_text("utf-8").split()) for page in TO_READ) <= 14_000


@pytest.mark.parametrize("page", sorted([*TO_READ, *REFERENCE]), ids=lambda page: page.name)
def test_each_link_leads_to_a_file_and_a_heading(page):
    broken = [
        (file.name, anchor)
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_every_page_is_in_an_index():
    indexes = ROOT / "README.md", ROOT / "docs" / "reference" / "README.md"
    listed = {file for index in indexes for file, _ in links(index)}
    assert {*TO_READ[1:], *REFERENCE} - listed == set()
