"""Text from files as editors and spreadsheets save them, and text that is safe to show."""

# Unicode, and the code pages in which Windows saves text. Thai and Big5 are left out, since chardet
# takes tables with a few Western accents for them.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp932", "cp949", "gb18030"),
)


def encoding_of(content: bytes) -> str:
    """Return the likeliest encoding of a file's bytes, and UTF-8 for those that seem no text."""
    from chardet import detect

    found = detect(
        content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS, compat_names=False
    )
    return found["encoding"] or "utf-8"


def decode(content: bytes) -> str:
    """Return the text of a config or model, with `\\n` for line ends and U+FFFD for bad bytes."""
    text = content.decode(encoding_of(content), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def printable(text: object) -> str:
    """A user's text cannot move the cursor or colour the screen."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
