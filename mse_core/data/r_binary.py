"""Read the files that R's `save` and `saveRDS` write, by the account of the format in "R Internals", section 1.8.

The package `rdata` fails on the compiled functions that real fits hold. This reader walks past functions and
environments, and keeps only data. Nothing in a file is run.
"""

import bz2
import gzip
import lzma
import re
import zlib
from io import BytesIO
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np

from mse_core.base import limits
from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError
from mse_core.data import r_skipping as r
from mse_core.data.r_objects import RObject

_DATA = {r.SYMBOL, r.PAIRS, r.CALL, r.LOGICAL, r.INTEGER, r.REAL, r.STRINGS, r.LIST, r.S4, r.ALTERNATIVE, r.REFERENCE}
_NULL, _LATIN_1, _NA_INTEGER = 254, 1 << 14, -(2**31)


_ESCAPES = {b"n": b"\n", b"t": b"\t", b"v": b"\v", b"b": b"\b", b"r": b"\r", b"f": b"\f", b"a": b"\a"}


class _Damaged(ValueError):
    pass


class _Binary:
    """Numbers in the machine's order, or big-endian as R writes them by default."""

    def __init__(self, content: bytes, at: int, form: int) -> None:
        self._content, self.at, self._form, self._big = content, at, form, form == r.BIG_ENDIAN

    def skip(self) -> list[int]:
        """Pass an item. Returns the places of the texts of its symbols, and -1 for its other referable items."""
        self.at, referable = r.skip(np.frombuffer(self._content, np.uint8), self.at, self._form)
        if self.at > len(self._content):
            raise _Damaged("a function or environment is not whole")
        return referable.tolist()

    def text(self, size: int) -> bytes:
        if not 0 <= size <= len(self._content) - self.at:
            raise _Damaged("it ends too soon")
        self.at += size
        return self._content[self.at - size : self.at]

    def integer(self) -> int:
        return int.from_bytes(self.text(4), "big" if self._big else "little", signed=True)

    def integers(self, count: int) -> Floats:
        values = np.frombuffer(self.text(4 * count), ">i4" if self._big else "<i4")
        return np.where(values == _NA_INTEGER, np.nan, values)

    def reals(self, count: int) -> Floats:
        values = np.frombuffer(self.text(8 * count), ">f8" if self._big else "<f8")
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            return np.where(np.isnan(values), np.nan, values)


class _Ascii(_Binary):
    """One value on each line, as `ascii = TRUE` writes them."""

    def _line(self) -> bytes:
        return super().text(self._content.find(b"\n", self.at) + 1 - self.at or -1).rstrip(b"\r\n")

    def text(self, size: int) -> bytes:
        def plain(escape: re.Match[bytes]) -> bytes:
            return bytes([int(escape[1], 8)]) if escape[1] else _ESCAPES.get(escape[2], escape[2])

        return re.sub(rb"\\(?:([0-3][0-7]{2})|(.))", plain, self._line())

    def integer(self) -> int:
        return int(self._line())

    def reals(self, count: int) -> Floats:
        lines = (self._line().decode().replace("NA", "nan") for _ in range(count))
        return np.array([float.fromhex(line) if "x" in line else float(line) for line in lines], float)

    integers = reals


class _Parser:
    def __init__(self, stream: _Binary) -> None:
        self._stream, self._seen, self._depth = stream, list[RObject | int](), 0
        self._expanded = 0

    def header(self) -> None:
        version, _, _ = (self._stream.integer() for _ in range(3))
        if version not in (2, 3):
            raise _Damaged(f"it has version {version} of R's format")
        if version == 3:
            self._stream.text(self._stream.integer())  # the writer's encoding

    def _length(self) -> int:
        length = self._stream.integer()
        if length < 0:
            raise _Damaged("a vector is longer than any that can be read")
        return length

    def _seen_before(self, position: int) -> RObject:
        if not 1 <= position <= len(self._seen):
            raise _Damaged("it refers to an object that it lacks")
        seen = self._seen[position - 1]
        if isinstance(seen, int):  # it was skipped, and this is its place
            here, self._stream.at = self._stream.at, seen
            seen = self._seen[position - 1] = RObject([self._characters()] if seen >= 0 else None)
            self._stream.at = here
        return seen

    def _characters(self) -> str | None:
        flags, size = self._stream.integer(), self._stream.integer()
        if flags & 255 != r.CHARACTERS:
            raise _Damaged("text was expected")
        return (
            None
            if size == -1
            else self._stream.text(size).decode("latin-1" if flags & _LATIN_1 else "utf-8", "replace")
        )

    def _attributes(self) -> dict[str, RObject]:
        return dict(self.item().items())

    def _pairs(self, flags: int) -> RObject:
        """A chain of pairs, as a list. So is a call, which is never evaluated."""
        names, values, attributes = list[str](), list[RObject](), dict[str, RObject]()
        while flags & 255 in (r.PAIRS, r.CALL):
            own = self._attributes() if flags & r.HAS_ATTRIBUTES else {}
            attributes = attributes if values else own
            names.append("".join(self.item().texts()[:1]) if flags & r.HAS_TAG else "")
            values.append(self.item())
            rest, flags = self._stream.at, self._stream.integer()
        self._stream.at = rest
        last = self.item()
        return RObject([*values, last] if last else values, attributes | {"names": RObject(names)})

    def _alternative(self) -> RObject:
        """A vector in a compact form, such as `1:10`."""
        about, state, attributes = self.item(), self.item(), self._attributes()
        form = "".join(about["1"].texts()[:1])
        if form in ("compact_intseq", "compact_realseq") and state.numbers().shape == (3,):
            count, first, step = state.numbers().tolist()
            self._expanded += 8 * count
            if not 0 <= count <= self._expanded <= limits.R_BYTES:
                raise _Damaged("a sequence is too long")
            return RObject(first + step * np.arange(int(count), dtype=float), attributes)
        if form == "deferred_string":
            return RObject([*state["1"].texts()], attributes)
        return RObject(state["1"].value if form.startswith("wrap_") else None, attributes)

    def _vector(self, kind: int) -> RObject:
        if kind in (r.LOGICAL, r.INTEGER):
            return RObject(self._stream.integers(self._length()))
        if kind == r.REAL:
            return RObject(self._stream.reals(self._length()))
        if kind == r.STRINGS:
            return RObject([self._characters() for _ in range(self._length())])
        return RObject([self.item() for _ in range(self._length())])

    def _data(self, flags: int) -> RObject:
        kind = flags & 255
        if kind == r.REFERENCE:
            return self._seen_before(flags >> 8 or self._stream.integer())
        if kind == r.SYMBOL:
            self._seen.append(RObject([self._characters()]))
            return self._seen_before(len(self._seen))
        if kind in (r.PAIRS, r.CALL):
            return self._pairs(flags)
        if kind == r.ALTERNATIVE:
            return self._alternative()
        value = RObject() if kind == r.S4 else self._vector(kind)
        value.attributes = self._attributes() if flags & r.HAS_ATTRIBUTES else {}
        return value

    def item(self) -> RObject:
        start, flags = self._stream.at, self._stream.integer()
        if flags & 255 not in _DATA:
            if flags & 255 != _NULL:
                self._stream.at = start
                self._seen += self._stream.skip()
            return RObject()
        if self._depth >= limits.R_NESTING:
            raise _Damaged(f"its objects are nested more than {limits.R_NESTING} deep")
        self._depth += 1
        value = self._data(flags)
        self._depth -= 1
        return value


def _unpacked(packed: bytes) -> bytes:
    """At most one byte past the limit."""
    if packed.startswith(b"\x28\xb5\x2f\xfd"):
        import zstandard

        try:
            with zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True) as stream:
                return b"".join(islice(iter(lambda: stream.read(2**20), b""), limits.R_BYTES // 2**20 + 1))
        except zstandard.ZstdError as error:
            raise _Damaged(error) from None
    for start, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma), (b"]\0\0", lzma)):
        if packed.startswith(start):
            with module.open(BytesIO(packed)) as file:
                return b"".join(islice(iter(lambda: file.read(2**20), b""), limits.R_BYTES // 2**20 + 1))
    return packed


def read_r(path: str | PathLike[str]) -> dict[str, RObject]:
    """The objects in an `.RData` file by name, or the one in an `.rds` file under the file's name."""
    file = Path(path)
    try:
        content = _unpacked(file.read_bytes()) if file.stat().st_size <= limits.R_BYTES else None
        if content is None or len(content) > limits.R_BYTES:
            most = f"{limits.R_BYTES / 2**30:g} GB"
            raise InputError(file, f"holds more than the limit of {most}; save the fit alone with saveRDS")
        start = re.match(rb"(RD[XAB][23]\r?\n)?([XAB])\r?\n", content)
        if start is None:
            pointer = content.startswith((b"version https://git-lfs", b"/annex/"))
            raise InputError(file, "only points to a file that git has not fetched" if pointer else "is not R data")
        parser = _Parser((_Ascii if start[2] == b"A" else _Binary)(content, start.end(), b"XBA".index(start[2])))
        parser.header()
        whole = parser.item()
    except InputError:
        raise
    except RecursionError:
        raise InputError(file, "cannot be read: its objects are nested too deeply") from None
    except (ValueError, EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut off ({error})"
        raise InputError(file, f"cannot be read: {reason}") from None
    return dict(whole.items()) if start[1] else {file.stem: whole}
