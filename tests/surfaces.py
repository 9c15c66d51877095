"""What each surface says of each sensor, read from its own output, and what must hold of it."""

import html
import re
from dataclasses import dataclass, field

from plugin.service import node_values

NODES = "Verdict.Text", "ReadingErrorPercent", "Verdict.UncertaintyPercent"
NODES += "Verdict.ComparedWith", "Verdict.Advice", "Health"
_FIGURE = r"It reads ([-+][\d.]+)(?: ± ([\d.]+))? % against (.*)\."
_GIVE = "Give the plant its new constant", "Approve or reject"


@dataclass(frozen=True)
class Said:
    text: str
    percent: float | None
    uncertainty: float | None
    against: str
    advice: str
    health: str | None = field(default=None, compare=False)  # a certificate has none


def _said(text, percent, uncertainty, against, advice, health=None):
    percent, uncertainty = (
        None if n is None else float(f"{float(n):z.1f}") for n in (percent, uncertainty or None)
    )
    return Said(text, percent, uncertainty, against or "", advice, health)


def _plain(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", "", markup)).split())


def by_status(document):
    return {
        name: _said(
            *(each["verdict"]["text"], each["reading_error_percent"]),
            *map(each["verdict"].get, ("uncertainty_percent", "compared_with", "advice")),
            each["health"],
        )
        for name, each in document["sensors"].items()
    }


def by_the_nodes(values):
    return _said(*(values[node] for node in NODES))


def published(snapshot, alarms, now):
    """What the service hands to its server, for a test that has none."""
    said = {}
    for name in snapshot.in_force:
        found = node_values.status(snapshot, name, alarms, now)
        verdict, percent = found.verdict, found.reading_error_percent
        figures = percent, verdict.uncertainty_percent, verdict.compared_with
        said[name] = _said(verdict.text, *figures, verdict.advice, found.health.label)
    return said


def groups(page):
    """The overview's table rows of each sensor, under each of its headings."""
    tables = re.findall(r'<h2>([^<]*)</h2>\s*<table class="fleet">(.*?)</table>', page.source, re.S)
    return {
        title: {
            cells[0]: cells[1:]
            for body in re.findall("<tbody>(.*?)</tbody>", table, re.S)
            for cells in [[*map(_plain, re.findall("<t[hd][ >].*?</t[hd]>", body, re.S))]]
        }
        for title, table in tables
    }


def by_the_overview(page):
    found = {}
    for title, rows in groups(page).items():
        for name, (health, reads, verdict, _, _, *below) in rows.items():
            figure = re.fullmatch(r"([\d.]+) %( high| low)?(?: ± ([\d.]+))? against (.*)", reads)
            size, side, margin, against = figure.groups() if figure else [None] * 4
            percent = size and float(size) * (-1 if side == " low" else 1)
            advice = "".join(below)
            if title == "Not judged" and not advice.startswith("Do not"):
                advice = ""  # it gives the reason instead
            found[name] = _said(
                verdict.partition(" (")[0], percent, margin, against, advice, health
            )
    return found


def by_the_certificates(page):
    found = {}
    for sheet in re.findall('<article id="sensor-.*?</article>', page.source, re.S):
        name = _plain(re.search("<h1>(.*?)</h1>", sheet, re.S)[1])
        line = re.search(r'class="verdict">.*?<span.*?>(.*?)</span>\.(.*?)<strong>(.*?)</s', sheet)
        text, figure, advice = map(_plain, line.groups())
        figures = re.fullmatch(_FIGURE, figure).groups() if figure else [None] * 3
        found[name] = _said(text, *figures, advice), _plain(sheet)
    return found


def agree(page, *others):
    """The report's overview and certificates, and each other surface. Returns what they say."""
    said, sheets = by_the_overview(page), by_the_certificates(page)
    assert said and sheets
    for other in others:
        assert other == said
        assert {n: each.health for n, each in other.items()} == {n: said[n].health for n in said}
    for name, (on_its_sheet, words) in sheets.items():
        assert on_its_sheet == said[name]
        assert not ("Do not apply it" in words and any(each in said[name].advice for each in _GIVE))
    _is_coherent(page, said)
    return said


def _is_coherent(page, said):
    calm = groups(page).get("No action", {})
    for name, each in said.items():
        sound = each.health in ("Normal", "Check function")
        if name in calm:
            assert sound and not each.advice, (name, each)
            assert "fails" not in each.text.lower() and each.text != "Not known yet", (name, each)
        if not sound or "fails" in each.text.lower():
            assert each.advice, (name, each)
        if "passes" in each.text.lower():
            assert each.health != "Failure" and each.percent is not None, (name, each)
            assert not any(words in each.advice for words in ("Give the plant", "differs"))
        if each.health == "Failure":
            assert each.percent is None and each.text in ("Not reliable now", "No data now")
    if "No sensor needs attention" in page.text["overview"]:
        assert set(calm) == set(said)
        assert "Compared only" not in {each.text for each in said.values()}
