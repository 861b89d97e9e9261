"""The XML parts of a zip archive, read as streams in bounded time and memory."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn
from xml.parsers import expat

from survfitpy._common import limits
from survfitpy.errors import LifeDataError

ADVICE = "Save only the life data, as CSV."
_DIRECTORY_ENTRY = b"PK\x01\x02"
_CHUNK_BYTES = 1 << 16


class Element(NamedTuple):
    """An element that has just closed. Its `path` is like "row/c/v", and omits the root."""

    path: str
    attributes: dict[str, str]
    text: str


def check_size(size: int) -> None:
    """Refuse a workbook that unpacks to more than a file may hold."""
    limits.check_limit("The unpacked size in bytes", size, limits.MAX_FILE_BYTES, ADVICE)


class Parts:
    """An archive. All that is read from it counts toward one set of limits."""

    def __init__(self, content: bytes) -> None:
        # zipfile builds an object for each entry before anything can be asked of it.
        entries = content.count(_DIRECTORY_ENTRY)
        limits.check_limit("The number of parts", entries, limits.MAX_WORKBOOK_PARTS, ADVICE)
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        check_size(sum(member.file_size for member in self._archive.infolist()))
        self.names = set(self._archive.namelist())
        self._most_elements = limits.MAX_XML_ELEMENTS + limits.XML_ELEMENTS_PER_BYTE * len(content)
        self._elements = self._bytes = 0

    def elements(self, name: str) -> Iterator[Element]:
        """Yield a part's elements, each after those inside it."""
        # zipfile stops deflated data at their declared size, but unpacks other kinds in one go.
        if self._archive.getinfo(name).compress_type > zipfile.ZIP_DEFLATED:
            raise ValueError(f"{name} is not packed as a workbook's parts are")
        reader, unbroken = _Reader(), 0
        with self._archive.open(name) as part:
            while True:
                chunk = part.read(_CHUNK_BYTES)
                found = reader.feed(chunk)
                unbroken = 0 if found else unbroken + len(chunk)
                what = "The length in bytes of one XML tag or text"
                limits.check_limit(what, unbroken, limits.MAX_XML_TEXT_BYTES, ADVICE)
                self._count(len(found), len(chunk))
                yield from found
                if not chunk:
                    return

    def _count(self, elements: int, size: int) -> None:
        self._elements += elements
        self._bytes += size
        what = "The number of XML elements, in a file of this size,"
        limits.check_limit(what, self._elements, self._most_elements, ADVICE)
        # A sheet may be read twice: once to choose it, and once for its rows.
        check_size(self._bytes // 2)


class _Reader:
    """Turns XML into `Element`s, and builds no tree. Namespace prefixes are dropped."""

    def __init__(self) -> None:
        self._open: list[tuple[str, dict[str, str]]] = []
        self._closed: list[Element] = []
        self._text: list[str] = []
        self._names: dict[str, str] = {}
        self._parser = parser = expat.ParserCreate(intern=self._names)
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append

    def feed(self, chunk: bytes) -> list[Element]:
        """Parse the next bytes, or none at the end. Return the elements that they close."""
        self._parser.Parse(chunk, not chunk)
        # The parser keeps every distinct name of a tag or an attribute.
        what, size = "The total length of the XML's names", sum(map(len, self._names))
        limits.check_limit(what, size, limits.MAX_XML_NAME_BYTES, ADVICE)
        closed, self._closed = self._closed, []
        return closed

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        depth, path = len(self._open), name.rpartition(":")[2][:64]
        if depth >= limits.MAX_XML_DEPTH:
            limits.check_limit("The depth of the XML", depth + 1, limits.MAX_XML_DEPTH, ADVICE)
        self._open.append((f"{self._open[-1][0]}/{path}" if depth > 1 else path, attributes))
        self._text.clear()

    def _end(self, _: str) -> None:
        self._closed.append(Element(*self._open.pop(), "".join(self._text)))
        self._text.clear()


def _refuse_doctype(*_: Any) -> NoReturn:
    raise LifeDataError(
        "The workbook's XML has a document type, whose entities could expand without limit. "
        f"Spreadsheet programs write none. {ADVICE}"
    )
