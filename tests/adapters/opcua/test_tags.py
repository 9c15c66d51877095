import uuid

import pytest

from adapters.opcua.tag_syntax import check_tag
from adapters.opcua.tags import resolve, spell

NAMESPACES = ["http://opcfoundation.org/UA/", "urn:server", "urn:plant", "urn:odd;50%"]
GUID = "09087e75-8e5e-499b-954f-f2a9603db28a"


@pytest.mark.parametrize(
    ("text", "index", "identifier"),
    [
        ("nsu=urn:plant;s=Met 1;ghi=a", 2, "Met 1;ghi=a"),
        ("nsu=urn:odd%3B50%25;i=70000", 3, 70000),
        (f"nsu=urn:plant;g={GUID}", 2, uuid.UUID(GUID)),
        ("nsu=urn:plant;b=AQI=", 2, b"\1\2"),
        ("ns=9;i=5", 9, 5),
        ("i=85", 0, 85),
    ],
)
def test_a_tag_resolves_and_is_spelt_back(text, index, identifier):
    node = resolve(text, NAMESPACES)
    assert (node.NamespaceIndex, node.Identifier) == (index, identifier)
    assert spell(node, NAMESPACES) == text


@pytest.mark.parametrize(
    "text",
    [
        "",
        "ghi",
        "ns=2",
        "ns=2;s=",
        "ns=x;s=a",
        "ns=70000;s=a",
        "i=-1",
        "i=4294967296",
        "g=1",
        "b=*",
    ],
)
def test_a_misspelt_tag_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match="nsu=URI;s=NAME"):
        check_tag(text)
