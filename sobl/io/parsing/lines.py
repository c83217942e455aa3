"""From bytes to the numbered records of a text file."""

from __future__ import annotations

import codecs
import re

from sobl._errors import DataWarning, FileFormatError, warn

Line = tuple[int, str]

_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_BLANK = re.compile(r'[\s,;|"\x1a]*')
_OPEN_QUOTE = re.compile(r'(?:^|[\s,;|])"[^"]*(?:""[^"]*)*$')


def _marked_encoding(data: bytes) -> str | None:
    """By a byte-order mark, or by the zeros that UTF-16 has in every other byte."""
    if found := next((name for bom, name in _BOMS if data.startswith(bom)), None):
        return found
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_binary(data: bytes) -> bool:
    """Whether the start has control characters that no text in any code page has."""
    encoding = _marked_encoding(data) or "latin-1"
    head = data[:8192].decode(encoding, errors="replace")
    return "\0" in head or len(_CONTROL.findall(head)) > len(head) / 100


def decode(data: bytes, encoding: str | None) -> str:
    """Decode by the option, else a byte-order mark, else UTF-8, else Windows-1252."""
    found = encoding or _marked_encoding(data)
    try:
        try:
            text = data.decode(found or "utf-8")
        except UnicodeDecodeError as error:
            if found or re.search(rb"[\xc2-\xdf][\x80-\xbf]", data[: error.start]):
                raise
            text = data.decode("cp1252")
            sample = text[max(error.start - 8, 0) : error.start + 8]
            warn(DataWarning(f"The file is not UTF-8, so it was read as Windows-1252: {sample!r}. "
                             "If that looks wrong, give its encoding."))  # fmt: skip
    except (UnicodeError, LookupError) as error:
        raise FileFormatError(f"it is not readable text ({error}). Give its encoding.") from error
    if "\0" in text:
        raise FileFormatError("its format is unsupported: it holds binary data.")
    return text.replace("\ufeff", "")


def records(text: str, skip_rows: int) -> list[Line]:
    """The lines that hold anything, with those that a quoted cell spans joined into one."""
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    lines = iter(enumerate(text.split("\n")[skip_rows:], skip_rows + 1))
    found = []
    for number, line in lines:
        if line.count('"') % 2 and not is_comment(line) and _OPEN_QUOTE.search(line):
            parts = [line]
            for _, more in lines:
                parts.append(more)
                if more.count('"') % 2:
                    break
            else:
                raise FileFormatError(f"line {number} opens a quote that is never closed.")
            line = "\n".join(parts)
        if not _BLANK.fullmatch(line):
            found.append((number, line))
    return found


def is_comment(line: str) -> bool:
    return line[:20].lstrip(' "').startswith(("#", "!", "//"))
