"""XML bodies: read without entities or a DTD, and written so that any text stays text."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, ParseError, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from epdt.wire.errors import Malformed, integer, shown

MAX_BYTES = 16384

_DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAG = re.compile(r"<\s*+(/?)\s*+([A-Za-z][^<>]*+)>")


def element(tag: str, content: object = (), **attributes: object) -> Element:
    """`content` is a list or tuple of children, or else the text."""
    made = Element(tag, {name: str(value) for name, value in attributes.items()})
    if isinstance(content, list | tuple):
        made.extend(content)
    else:
        text = str(content).lower() if isinstance(content, bool) else str(content)
        made.text = carried(text)
    return made


def carried(text: str) -> str:
    """As its reader gets it: XML has no way to write most control characters."""
    return _NOT_IN_XML.sub("\ufffd", text)


def elements(**texts: object) -> list[Element]:
    """One for each value that is not None."""
    return [element(tag, text) for tag, text in texts.items() if text is not None]


def write(root: Element) -> bytes:
    return _DECLARATION + fragment(root)


def fragment(part: Element) -> bytes:
    return tostring(part, "unicode").replace("\r", "&#13;").encode()


def read(body: bytes, tag: str, limit: int = MAX_BYTES) -> Element:
    if len(body) > limit:
        raise Malformed(f"the XML has {len(body)} bytes, more than {limit}")
    try:
        text = _TAG.sub(_mended, body.decode("utf-8-sig").strip())
        root: Element = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise Malformed("the XML has a DTD or entities, which are not allowed") from None
    except UnicodeDecodeError:
        raise Malformed("the XML is not in UTF-8") from None
    except (ParseError, ValueError) as error:
        raise Malformed(f"the XML is not well formed: {error}") from None
    if root.tag != tag:
        raise Malformed(f"the XML's root is {shown(root.tag)}, not {tag}")
    return root


def text(parent: Element, path: str) -> str:
    found = parent.findtext(path)
    if found is None:
        raise Malformed(f"the XML has no {path}")
    return found.strip()


def number(parent: Element, path: str, maximum: int = 2**31 - 1) -> int:
    return integer(text(parent, path), path, maximum)


def optional_number(parent: Element, path: str, maximum: int = 2**31 - 1) -> int | None:
    return None if parent.find(path) is None else number(parent, path, maximum)


def indexed(rows: Iterable[list[Element]]) -> list[Element]:
    return [element("entry", row, index=index) for index, row in enumerate(rows)]


def _mended(tag: re.Match[str]) -> str:
    """The standard prints `</ GDN >`, `</RsltLlist>` and `Num=“1“`."""
    inside = tag[2].replace("Llist", "List").replace("“", '"').replace("”", '"')
    return f"<{tag[1]}{inside}>"
