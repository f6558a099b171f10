"""XML as a stream of elements, within limits. No entity is expanded, and nothing that a file refers to is fetched."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.sax import SAXException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from rbfgrid.errors import RbfgridError
from rbfgrid.read.text.lines import wide_encoding

MAX_BYTES = 2**30  # what is read from XML is held in memory
MAX_DEPTH = 100  # survey formats nest about ten deep
MAX_TAG_BYTES = 2**24  # the parser starts an unfinished tag or comment again with every piece, which takes square time
_PIECE_BYTES = 2**20
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})""")
_PROLOGUE = re.compile(r"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+<(?:[\w.-]+:)?([\w.-]+)")


@dataclass(slots=True)
class Element:
    """Names have no namespace prefix. `text` is complete, and `fields` filled in, once the element has ended.

    `fields` is for a reader, which gathers in it what the elements within have to say about this one.
    """

    name: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    text: str = ""
    fields: dict[str, str] = field(default_factory=dict)

    def within(self, *names: str) -> "Element | None":
        """The nearest element around this one that has one of `names`."""
        outer = self.parent
        while outer and outer.name not in names:
            outer = outer.parent
        return outer


def root_name(head: bytes) -> str | None:
    """The name of the first element, if `head` is the start of an XML file; empty if it does not reach that far."""
    text = head.decode(wide_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")
    if not re.match(r"<(\?xml|!--|!DOCTYPE|[A-Za-z][\w:.-]*(\s+[\w:.-]+\s*=|\s*>\s*<))", text):
        return None
    found = _PROLOGUE.match(text)
    return found[1] if found else ""


class _Collector(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.open: list[tuple[Element, list[str]]] = []
        self.ended: list[Element] = []
        self.quiet_bytes = 0
        self.line = lambda: 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if len(self.open) >= MAX_DEPTH:
            raise RbfgridError(f"line {self.line()}: elements nest deeper than the limit of {MAX_DEPTH}")
        attributes = {key.rpartition(":")[2]: value for key, value in attrs.items()}
        parent = self.open[-1][0] if self.open else None
        self.open.append((Element(name.rpartition(":")[2], attributes, self.line(), parent), []))
        self.quiet_bytes = 0

    def characters(self, content: str) -> None:
        self.open[-1][1].append(content)
        self.quiet_bytes = 0

    def endElement(self, name: str) -> None:
        element, pieces = self.open.pop()
        element.text = "".join(pieces).strip()
        self.ended.append(element)


def elements(stream: IO[bytes]) -> Iterator[Element]:
    """Each element as it ends, so those within come before the one that holds them."""
    from defusedxml import DefusedXmlException, expatreader

    parser, collector = expatreader.create_parser(), _Collector()
    collector.line = parser.getLineNumber
    parser.setContentHandler(collector)
    try:
        for piece in _decoded(stream):
            collector.quiet_bytes += len(piece)
            parser.feed(piece)
            if collector.quiet_bytes > MAX_TAG_BYTES:
                raise RbfgridError(f"a tag or comment is longer than the limit of {MAX_TAG_BYTES // 2**20} MiB")
            yield from collector.ended
            collector.ended = []
        parser.close()
    except DefusedXmlException:
        raise RbfgridError("it declares XML entities or refers to another document, which is not allowed") from None
    except SAXException as error:
        place = f"line {parser.getLineNumber()}: {error.getMessage()}"
        raise RbfgridError(f"its XML is damaged or cut short ({place})") from None
    yield from collector.ended


def _decoded(stream: IO[bytes]) -> Iterator[str]:
    """The text in pieces. Expat knows few encodings, and a wrong one can only garble a name, so Python decodes."""
    piece, size = stream.read(_PIECE_BYTES), 0
    declared = _DECLARED.match(piece)
    encoding = wide_encoding(piece[:4096]) or (declared[1].decode() if declared else "utf-8")
    try:
        if not wide_encoding(piece[:4096]) and b"<a>\n".decode(encoding, "replace") != "<a>\n":
            encoding = "utf-8"  # .NET programs declare UTF-16 and write UTF-8
    except (LookupError, ValueError):
        encoding = "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    while piece:
        text = decoder.decode(piece)
        yield text if size else text.lstrip("\ufeff \t\r\n")
        if (size := size + len(piece)) > MAX_BYTES:
            raise RbfgridError(f"it is larger than the limit of {MAX_BYTES // 2**20:,} MiB for XML; export it as CSV")
        piece = stream.read(_PIECE_BYTES)
