"""Read text as people save it."""

import codecs
import re
from pathlib import Path

from mse_core.base import limits
from mse_core.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(path, "is a folder, not a file" if path.is_dir() else "no such file")
        if (size := path.stat().st_size) > limits.FILE_BYTES:
            raise InputError(path, f"is {size / 2**20:,.0f} MB; the limit is {limits.FILE_BYTES // 2**20} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    start = raw[:400]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) // 3:
            return name
    return "utf-8-sig"


def backslash_slip(name: str) -> str | None:
    """Why a file's name cannot be right, if TOML has turned a backslash and a letter in it into one character."""
    letters = {"\n": "n", "\t": "t", "\r": "r", "\b": "b", "\f": "f", "\x1b": "e"}
    if not (found := next((character for character in name if character in letters), None)):
        return None
    written = "".join(f"\\{letters[c]}" if c in letters else c for c in name)
    return f'in "{written}", TOML takes \\{letters[found]} for a special character; write paths with forward slashes'


def legacy_line(path: Path) -> int | None:
    """The first line that is not UTF-8, in a file that has no mark of another encoding."""
    raw = read_bytes(path)
    try:
        raw.decode(_encoding(raw))
    except UnicodeDecodeError as error:
        return error.object[: error.start].count(b"\n") + 1
    return None


def read_text(path: Path) -> str:
    """The file's text in UTF-8, UTF-16, UTF-32 or Windows-1252, with line ends as `\\n`."""
    raw = read_bytes(path)
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeError:
        if encoding != "utf-8-sig":
            raise InputError(path, f"starts as {encoding.upper()}, but is damaged or cut short") from None
        # Byte by byte, so that one character pasted into a UTF-8 file does not garble the rest.
        escaped = raw.decode(encoding, "surrogateescape")
        text = re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), escaped)
    text = text.rstrip("\x1a\0")  # DOS marks the end of a file
    if "\0" in text:
        raise InputError(path, "is not a text file")
    return re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff")
