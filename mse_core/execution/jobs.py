"""What execution knows of the work that it hands out."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Protocol, Self

from mse_core.contracts.simulated import Simulated


class Task(Protocol):
    """Some replicates of some jobs. It stores them under `folder` or hands them back, and gives the seconds taken."""

    @property
    def jobs(self) -> Sequence["Work"]: ...

    @property
    def replicates(self) -> range: ...

    @property
    def folder(self) -> Path | None: ...

    def __call__(self) -> tuple[list[list[Simulated]], float]: ...


class Work(Protocol):
    """A job that can be split by replicate."""

    @property
    def key(self) -> str:
        """A hash of all that decides its numbers."""

    @property
    def label(self) -> str:
        """Its name in messages."""

    @property
    def untimed_kind(self) -> str | None:
        """Where `seconds` cannot be trusted: a name that it shares with jobs of about the same speed."""

    @property
    def company(self) -> Hashable | None:
        """What it shares with the jobs that may be in one task with it; None if there are none."""

    def block_size(self) -> int:
        """The most replicates, of all its company together, that are worth putting in one task."""

    def seconds(self) -> float:
        """A rough time for one replicate."""

    def bytes(self) -> int:
        """The size of one replicate's results."""

    def task(self, replicates: range, folder: Path | None, others: Sequence[Self] = ()) -> Task: ...

    def finished(self, replicates: range) -> None:
        """These replicates are stored."""
