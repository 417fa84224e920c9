"""Text from files as editors and spreadsheets save them, and text that is safe to show."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 20
_LATIN_PAGES = ("cp1252", "cp1250")
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "big5"]


def decode(content: bytes) -> str:
    """The text of a config or model, with `\\n` for every line end and U+FFFD for a bad byte."""
    encoding = unicode_encoding(content) or guess_code_page(content)
    if is_damaged_utf8(content, encoding):
        encoding = "utf-8"
    text = content.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def unicode_encoding(content: bytes) -> str | None:
    """The Unicode encoding that the bytes show themselves to be in, if any."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    # Digits and punctuation leave every other byte of UTF-16 zero.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if content.isascii() or first_undecodable(content, "utf-8") is None else None


def guess_code_page(content: bytes) -> str:
    """A likely encoding for text that is not Unicode. Nothing in the bytes can confirm it."""
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start()) + 1 if first else 0
    sample = content[start : start + _CHUNK // 16].rsplit(b"\n", 1)[0]
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    # Western accents come one or two at a time; other scripts fill whole words.
    if 2 * sum(run for run in runs if run > 2) > sum(runs):
        from charset_normalizer import from_bytes

        if match := from_bytes(sample, cp_isolation=_OTHER_PAGES).best():
            return match.encoding
    fitting = (page for page in _LATIN_PAGES if first_undecodable(content, page) is None)
    return next(fitting, "latin-1")


def is_damaged_utf8(content: bytes, guess: str) -> bool:
    """Whether text that was guessed to be in a Latin code page also has accents in UTF-8."""
    return guess in (*_LATIN_PAGES, "latin-1") and bool(re.search(rb"\xc3[\xa0-\xbf]", content))


def first_undecodable(content: bytes, encoding: str) -> int | None:
    """The line of the first bytes that are not text in this encoding, if there are any."""
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(content), _CHUNK):
        end = start + _CHUNK
        try:
            decoder.decode(content[start:end], final=end >= len(content))
        except UnicodeError as error:
            return content.count(b"\n", 0, start + getattr(error, "start", 0)) + 1
    return None


def printable(text: object) -> str:
    """A user's text cannot move the cursor or colour the screen."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
