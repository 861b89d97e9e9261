"""A text file's bytes, turned into plain UTF-8 text."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import filterfalse

import numpy as np

from survfitpy.errors import LifeDataError, LifeDataWarning, listing, option, warn

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_CONTROLS = frozenset([*range(0x09), *range(0x0E, 0x20)])
_BLOCK_BYTES = 1 << 18
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
# Other code pages, read as Western, give runs of accents and symbols inside words.
_NOT_WESTERN = re.compile(
    "[^\x00-\x7f\xa0]{4}|(?<![A-Za-z])[\xc0-\xff]{2,}(?![A-Za-z])"
    "|[\xa1-\xaf\xb6-\xb9\xbc-\xbf\ufffd][^\x00-\x7f\xa0]|[^\x00-\x7f\xa0][\xa1-\xaf\xb6-\xb9\xbc-\xbf]"
    "|[a-z][\xa3\xa5\xaf\xb3\xb9\xbf][a-z]|\ufffd"
)
_CELLS_TO_LINES = bytes.maketrans(b",;\t\r", b"\n\n\n\n")
_SAMPLE_CELLS = 500
WESTERN = "cp1252"
_LATIN_PAGES = {"cp1250": "Central European", "cp1254": "Turkish", "cp1257": "Baltic"}
_OTHER_ALPHABETS = {"cp1251": "Cyrillic", "cp1253": "Greek"}
_OLDER_PAGES = {"cp850": "DOS", "mac_roman": "Macintosh"}
# DOS and the Macintosh keep their accents where Windows has punctuation.
_MARK_IN_WORD = re.compile(
    rb"[A-Za-z][\x80-\x89\x8b\x91\x93-\x95\x98\x9b][A-Za-z]|[a-z]\x8e|[a-z][\x82\x84]"
)


def plain_text(content: bytes, encoding: str) -> bytes:
    """The file's text in UTF-8, with a line feed for every kind of line end."""
    try:
        if codecs.lookup(encoding).name != "utf-8" or not _is_utf8(content):
            content = content.decode(encoding).encode(errors="surrogatepass")
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)]
        line = len(before.splitlines()) or 1
        raise LifeDataError(
            f"Line {line} is not valid {encoding} text. Pass the file's encoding, such as "
            f"{option('encoding', 'cp1252')}, or save it as UTF-8."
        ) from None
    start = 0
    while content.startswith(codecs.BOM_UTF8, start):
        start += len(codecs.BOM_UTF8)
    # DOS programs end a file with Ctrl-Z.
    text = content[start:].rstrip(b"\x1a")
    if b"\r" in text:
        text = b"".join(map(_with_line_feeds, blocks(text)))
    if (control := _first_control(text)) is not None:
        line = text.count(b"\n", 0, control) + 1
        raise LifeDataError(
            f"Line {line} holds the control character {chr(text[control])!r}, so this is not plain "
            f"text. Save the data as CSV, or pass {option('encoding')}."
        )
    if b"`" in text:
        text = _FENCE.sub("", text.decode(errors="surrogatepass")).encode(errors="surrogatepass")
    return text


def lines_of(text: bytes) -> list[str]:
    """The lines of a `plain_text`."""
    return text.decode(errors="surrogatepass").split("\n")


def blocks(text: bytes, start: int = 0) -> Iterator[bytes]:
    """Runs of whole lines, each small enough for the processor's cache."""
    while start < len(text):
        end = text.find(b"\n", start + _BLOCK_BYTES) + 1 or len(text)
        yield text[start:end]
        start = end


def _with_line_feeds(block: bytes) -> bytes:
    codes = np.frombuffer(block + b" ", dtype=np.uint8)
    if ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
        return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return block.replace(b"\r", b"")  # several times faster than a search for the pair


def _first_control(text: bytes) -> int | None:
    start = 0
    for block in blocks(text):
        codes = np.frombuffer(block, dtype=np.uint8)
        # Tabs and line ends lie between the two runs of control codes. Bytes wrap around at 0.
        if codes.min() < 0x09 or (codes - np.uint8(0x0E)).min() < 0x20 - 0x0E:
            return start + next(i for i, code in enumerate(block) if code in _CONTROLS)
        start += len(block)
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        for block in filterfalse(bytes.isascii, blocks(content)):
            block.decode()
    except UnicodeError:
        return False
    return True


def detect_encoding(content: bytes) -> str:
    """The encoding that the file declares, or else the likeliest."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    if _is_utf8(content):
        return "utf-8"
    if _first_control(content.rstrip(b"\x1a")) is not None:
        return "latin-1"
    as_utf8 = content.decode("utf-8", errors="replace")
    faults = as_utf8.count("\ufffd") - content.count("\ufffd".encode())
    sound = len(as_utf8) - len(as_utf8.encode("ascii", errors="ignore")) - faults
    # Mostly sound UTF-8 is a damaged UTF-8 file, which any code page would garble.
    return "utf-8" if sound > 2 * faults else _code_page(content)


def _foreign_cells(content: bytes) -> set[bytes]:
    cells: set[bytes] = set()
    for block in filterfalse(bytes.isascii, blocks(content)):
        cells.update(filterfalse(bytes.isascii, block.translate(_CELLS_TO_LINES).split(b"\n")))
    return cells


def _code_page(content: bytes) -> str:
    # Columns of digits drown the little text there is, so judge by the text alone.
    sample = b" ".join(sorted(_foreign_cells(content))[:_SAMPLE_CELLS])
    if not _NOT_WESTERN.search(sample.decode(WESTERN, errors="replace")):
        return WESTERN
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if match is None:
        raise LifeDataError(
            "The text is not UTF-8, and its code page is unclear. Pass it, such as "
            f"{option('encoding', 'cp1252')}, or save the file as UTF-8."
        )
    warn(
        f"The file is not UTF-8. It was read as {match.encoding}, which gives the text "
        f"{str(match)[:40]!r}; if that is garbled, pass {option('encoding')}.",
        LifeDataWarning,
    )
    return match.encoding


def warn_of_other_readings(texts: Iterable[str]) -> None:
    """Warn if a label, read as Western for want of evidence, has other letters in another page."""
    readings: dict[str, str] = {}
    for text in sorted({text for text in texts if not text.isascii()})[:_SAMPLE_CELLS]:
        content, pages = text.encode(WESTERN, errors="replace"), dict(_LATIN_PAGES)
        if not re.search("[A-Za-z]", text) and any(map(str.isalpha, text)):
            pages |= _OTHER_ALPHABETS
        if _MARK_IN_WORD.search(content):
            pages |= _OLDER_PAGES
        for page, region in pages.items():
            other = content.decode(page, errors="replace")
            changed = [new for old, new in zip(text, other, strict=True) if old != new]
            if changed and all(map(str.isalpha, changed)):
                shown = f"{text.strip()[:40]!r} is {other.strip()[:40]!r} in {page} ({region})"
                readings.setdefault(page, shown)
    if readings:
        warn(
            f"The file is not UTF-8. It was read as {WESTERN} (Western), but "
            f"{listing(readings.values())}. Pass {option('encoding', WESTERN)}, or the right one.",
            LifeDataWarning,
        )
