"""Documents to render, and a reader that takes a page apart as a browser would."""

import base64
import csv
import io
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

from plugin import job as jobs
from plugin.report import assembly, page
from plugin.simulator.instruments import Mount, Radiometer
from tests.cases import DHI, DNI, GHI, SPRING, simulated

MARKUP = '</style></title><script>document.title="ran"</script><img src=x> & $\\frac{1$ {{ 7*7 }}'
FORMULA = "=HYPERLINK(1);@SUM(1)"
TILTED = Radiometer("poa", "global", 9.0, 9.27, mount=Mount(tilt=30))


class Page(HTMLParser):
    """`text` and `rows` are by article: "summary", "sensor-1", ..."""

    def __init__(self, content):
        super().__init__()
        self.source = content.decode("utf-8")
        self.tags, self.links = set(), []
        self.text, self.rows, self.images = {}, {}, {}
        self._article = self._cell = None
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[key] for key in ("src", "href") if key in attributes]
        if tag == "article":
            name = self._article = attributes["id"]
            self.text[name], self.rows[name], self.images[name] = "", [], {}
        elif tag == "tr":
            self.rows[self._article].append([])
        elif tag in ("td", "th"):
            self._cell = ""
        elif tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.images[self._article][attributes["alt"]] = list(svg.itertext())

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.rows[self._article][-1].append(" ".join(self._cell.split()))
            self._cell = None

    def handle_data(self, data):
        if self._article:
            self.text[self._article] += data.replace("\xa0", " ")
        if self._cell is not None:
            self._cell += data

    def row(self, article, label):
        """The rest of the first row that begins with this label."""
        return next(row[1:] for row in self.rows[article] if row[0] == label)

    def alarm(self, article, kind):
        return next(row[1:] for row in self.rows[article] if row[0].endswith(f" ({kind})"))


def shown(document):
    return Page(page.render(document, SPRING))


def table(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


@cache
def station():
    """ghi and dhi get certificates, and poa only a check. Names are as hostile as a config lets."""
    case = simulated(DNI, GHI, DHI, TILTED, days=12).configured(
        site={"name": MARKUP},
        sensors={
            "dni": {"model": MARKUP, "serial": "REF-1", "radiometric_scale": "WRR <2025>"},
            "ghi": {"model": "Maker P1", "serial": FORMULA},
        },
    )
    finished = jobs.calibrate(case.job(), case.source, compare=True)
    return assembly.fresh(case.config, case.job(), finished, None, [MARKUP])


def only(result, **changes):
    """The station, with this one result."""
    outcome = replace(station().outcome, results={result.sensor: result}, **changes)
    return replace(station(), outcome=outcome)
