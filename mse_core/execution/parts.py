"""Finished ranges of replicates, on disk or in memory."""

import errno
import json
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse_core.base.machine import stop_if_lacking
from mse_core.contracts.simulated import Simulated
from mse_core.results.files import replacing

_NAME = re.compile(r"(\d+)-(\d+)\.npz")
_DAMAGE = (zipfile.BadZipFile, ValueError, EOFError, KeyError, OSError, NotImplementedError, RuntimeError)


class DamagedPart(Exception):
    """A part failed its checksum and has been removed."""


@dataclass(frozen=True)
class Piece:
    """The `wanted` replicates of a part: a file, a result in memory, or the reason why they could not be run."""

    wanted: range
    source: Path | Simulated | str

    def load(self) -> Simulated:
        if isinstance(self.source, str):
            return Simulated(self.wanted, {}, dict.fromkeys(self.wanted, self.source))
        part = _read(self.source) if isinstance(self.source, Path) else self.source
        rows = slice(self.wanted.start - part.replicates.start, self.wanted.stop - part.replicates.start)
        failures = {replicate: text for replicate, text in part.failures.items() if replicate in self.wanted}
        return Simulated(self.wanted, {name: a[rows] for name, a in part.arrays.items()}, failures, part.warnings)


def write_part(folder: Path, done: Simulated) -> None:
    texts = {text: position for position, text in enumerate(dict.fromkeys(done.failures.values()))}
    notes = {
        "key": folder.name,
        "replicates": [done.replicates.start, done.replicates.stop],
        "texts": list(texts),
        "failures": [[replicate, texts[text]] for replicate, text in done.failures.items()],
        "warnings": done.warnings,
    }
    arrays: dict[str, Any] = {name: np.ascontiguousarray(array) for name, array in done.arrays.items()}
    target = folder / f"{done.replicates.start}-{done.replicates.stop}.npz"
    with replacing(target, durable=False) as temporary, temporary.open("wb") as file:
        np.savez(file, notes=np.frombuffer(json.dumps(notes).encode(), np.uint8), **arrays)


def _read(path: Path) -> Simulated:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        notes = json.loads(arrays.pop("notes").tobytes())
        if [notes["key"], "{}-{}.npz".format(*notes["replicates"])] != [path.parent.name, path.name]:
            raise ValueError("the part was moved")
    except _DAMAGE as error:
        if getattr(error, "errno", None) != errno.EIO:  # that one may be damage, and is worth another try
            stop_if_lacking(error)
        path.unlink(missing_ok=True)
        raise DamagedPart(str(path)) from None
    failures = {replicate: notes["texts"][position] for replicate, position in notes["failures"]}
    return Simulated(range(*notes["replicates"]), arrays, failures, notes["warnings"])


class Store:
    """The parts of each run, by its key. Without a folder they are kept in memory."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._held: dict[str, list[Piece]] = {}

    def folder_for(self, key: str) -> Path | None:
        return self.folder / key if self.folder else None

    def hold(self, key: str, piece: Piece) -> None:
        self._held.setdefault(key, []).append(piece)

    def _on_disk(self, key: str) -> Iterator[Piece]:
        folder = self.folder_for(key)
        for name in os.listdir(folder) if folder and folder.is_dir() else ():
            if folder and (found := _NAME.fullmatch(name)) and zipfile.is_zipfile(folder / name):
                yield Piece(range(int(found[1]), int(found[2])), folder / name)

    def survey(self, key: str, wanted: range) -> tuple[list[Piece], list[range]]:
        """The pieces that are there, in order and without overlap, and the gaps between them."""
        pieces, gaps, reached = [], [], wanted.start
        for part in sorted([*self._on_disk(key), *self._held.get(key, ())], key=lambda p: p.wanted.start):
            start = max(part.wanted.start, reached)
            stop = min(part.wanted.stop, wanted.stop)
            if start < stop:
                gaps += [range(reached, start)] if start > reached else []
                pieces.append(Piece(range(start, stop), part.source))
                reached = stop
        return pieces, gaps + ([range(reached, wanted.stop)] if reached < wanted.stop else [])

    def forget_failures(self, key: str) -> None:
        for piece in self._on_disk(key):
            with suppress(DamagedPart):
                if piece.load().failures and isinstance(piece.source, Path):
                    piece.source.unlink()
